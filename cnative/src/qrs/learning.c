/* Whether the last seconds hold a heart: a shape that is steep enough for a QRS, and that half of the beats repeat.
 * Footfall repeats too, but it is blunt and seldom repeats exactly. So a blunt shape must do that twice. */
#include "qrs.h"

#define PARTS 3
#define WINDOW_BLOCKS 6 /* that a window and the filters reach back */
#define STEEP_REPEATS 5
#define SLOW_HEART_BEATS 8 /* a longer learning period is for a slow heart, and no second chance for noise */

/* The usual energy is the middle one of the highest in each third of the learning period. */
void jp_learning_begin(jp_learning *learning, const jp_bands *bands, int64_t blocks, int32_t *usual)
{
    int32_t highest[PARTS][JP_CHANNELS] = {{0}}, energy[JP_CHANNELS];
    *learning = (jp_learning){.blocks = blocks};
    for (int64_t k = 0; k < blocks; k++) {
        int32_t *part = highest[k * PARTS / blocks];
        int64_t block = bands->blocks - blocks + k;
        jp_bands_energy(bands, block * JP_STEPS - JP_TAPS, energy);
        uint32_t bad = jp_bands_bad(bands, block - WINDOW_BLOCKS, block);
        for (int c = 0; c < JP_CHANNELS; c++)
            part[c] = jp_max(part[c], jp_has(bad, c % JP_LEADS) ? 0 : energy[c]);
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

/* A short ECG gets no second learning period, so there less will do. */
int jp_learning_is_heart(const jp_learning *learning, const jp_shape *dominant, int32_t least_energy, int last_chance)
{
    if (jp_steepest(dominant->energy) < jp_max(QRS_ENERGY_MIN, least_energy))
        return 0;
    int blunt =
        jp_log2(jp_steepest(dominant->energy + JP_LEADS)) - jp_log2(jp_steepest(dominant->energy)) >= STEEP_BLUNT;
    if (!blunt && dominant->beats > STEEP_REPEATS && 3 * learning->repeats >= 2 * learning->beats)
        return 1;
    if (learning->blocks > LEARNING_BLOCKS && learning->beats > SLOW_HEART_BEATS)
        return 0;
    if (last_chance)
        return learning->exact_repeats >= 1 && 3 * learning->repeats >= learning->beats;
    return learning->exact_repeats >= 2 && 2 * learning->repeats >= learning->beats;
}
