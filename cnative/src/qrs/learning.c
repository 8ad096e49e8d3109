/* Whether the last seconds, searched as a learning period, hold a heart: a shape that is steep enough for a QRS, that
 * half of the beats repeat, and that two of them repeat beyond doubt. */
#include "qrs.h"

#define PARTS 3
#define SLOW_HEART_BEATS 8 /* a longer learning period is for a slow heart, and no second chance for noise */

/* The usual energy is the middle one of the highest in each third of the learning period. */
void jp_learning_begin(jp_learning *learning, const jp_bands *bands, int64_t blocks, int32_t *usual)
{
    int32_t highest[PARTS][JP_CHANNELS] = {{0}}, energy[JP_CHANNELS];
    *learning = (jp_learning){.blocks = blocks};
    for (int64_t k = 0; k < blocks; k++) {
        int32_t *part = highest[k * PARTS / blocks];
        jp_bands_energy(bands, (bands->blocks - blocks + k) * JP_STEPS - JP_TAPS, energy);
        for (int c = 0; c < JP_CHANNELS; c++)
            part[c] = jp_max(part[c], energy[c]);
    }
    for (int c = 0; c < JP_CHANNELS; c++) {
        int32_t a = highest[0][c], b = highest[1][c];
        usual[c] = jp_between(highest[2][c], jp_min(a, b), jp_max(a, b));
    }
}

void jp_learning_count(jp_learning *learning, jp_candidate beat)
{
    learning->beats++;
    learning->repeats += beat.shape != 0;
    learning->exact_repeats += beat.shape && beat.score >= UNDOUBTED_SCORE;
}

/* Footfall repeats too, but seldom exactly. A short ECG gets no second learning period, so there less will do. */
int jp_learning_is_heart(const jp_learning *learning, const jp_shape *dominant, int32_t least_energy, int last_chance)
{
    if (jp_steepest(dominant->energy) < jp_max(QRS_ENERGY_MIN, least_energy))
        return 0;
    if (learning->blocks > LEARNING_BLOCKS && learning->beats > SLOW_HEART_BEATS)
        return 0;
    if (last_chance)
        return learning->exact_repeats >= 1 && 3 * learning->repeats >= learning->beats;
    return learning->exact_repeats >= 2 && 2 * learning->repeats >= learning->beats;
}
