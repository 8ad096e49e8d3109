/* Two kinds of wave go on when the ventricles stop, and must not be taken for beats: P waves, and the jolts of a loose
 * electrode. Both are told by what is known of this heart, which is kept when its shapes are learnt anew.
 * All energies here are those of the steep band, under 2^29 in each lead. */
#include "qrs.h"

#define P_FROM_STEPS STEPS_MS(280) /* where the P wave lies, before the middle of the QRS */
#define P_TO_STEPS STEPS_MS(100)
#define OVER_P_BITS (2 * JP_BIT)          /* a QRS is at least twice as steep */
#define P_ENERGY_MAX (8 * QRS_ENERGY_MIN) /* no P wave is as steep as a QRS of 400 uV */
#define P_SIZE_MAX (-3 * JP_BIT)          /* against the usual energy: a third of the height */
#define P_MEMORY_BEATS 8

#define WITNESS_LEADS 3 /* the heart must have shown in so many */
#define LIMB_LEADS 6    /* so many leads are taken to be the standard ones, in the order I, II, V1 to V6 */
#define REST_SHIFT 3    /* what one electrode leaves unexplained is under an eighth */

void jp_guards_follow(jp_guards *g, const jp_bands *bands, int64_t step, const int32_t *usual)
{
    int32_t highest = 0;
    for (int64_t block = (step - P_FROM_STEPS) / JP_STEPS; block < (step - P_TO_STEPS) / JP_STEPS; block++)
        JP_LANES(l, JP_LEADS)
            highest = jp_max(highest, bands->log_energy[block & (JP_PAST_BLOCKS - 1)][l]);
    int32_t least = (int32_t)jp_clamp64(jp_exp2(highest + OVER_P_BITS), P_ENERGY_MAX);
    g->least_energy += (least - g->least_energy) / P_MEMORY_BEATS;
    JP_LANES(l, JP_LEADS)
        g->usual[l] = usual[l];
}

/* Far smaller than the usual beat, and not much steeper than its P waves. */
int jp_guards_is_p_wave(const jp_guards *g, const jp_bands *bands, jp_candidate candidate)
{
    int32_t energy[JP_CHANNELS];
    if (candidate.size > P_SIZE_MAX || candidate.score <= 0)
        return 0;
    jp_bands_energy(bands, candidate.step, energy);
    return jp_steepest(energy) < g->least_energy;
}

/* The energy of the part of the wave that one limb electrode could have made. */
static inline int64_t limb_energy(const jp_bands *bands, const jp_epoch *epoch)
{
    /* What the right arm, the left arm and the left leg put on I, II and each chest lead, in thirds. */
    static const int16_t thirds[][JP_LEADS] = {
        {-3, -3, -1, -1, -1, -1, -1, -1}, {3, 0, -1, -1, -1, -1, -1, -1}, {0, 3, -1, -1, -1, -1, -1, -1}};
    const jp_step *x = jp_bands_window(bands, epoch->step);
    int64_t highest = 0;
    for (size_t limb = 0; limb < sizeof thirds / sizeof *thirds; limb++) {
        int16_t pattern[JP_LEADS];
        int64_t energy = 0, norm = 0;
        for (int l = 0; l < JP_LEADS; l++) {
            pattern[l] = (int16_t)(thirds[limb][l] * epoch->on[l]);
            norm += pattern[l] * pattern[l];
        }
        for (int t = 0; t < JP_TAPS; t++) {
            int32_t along = 0;
            JP_LANES(l, JP_LEADS)
                along += pattern[l] * x[t][l];
            energy += (int64_t)along * along;
        }
        highest = jp_max64(highest, energy / norm);
    }
    return highest;
}

/* A chest electrode shows in one lead, and a limb electrode in a fixed pattern. Take away the electrode that explains
 * most. If the rest is small, against the wave and against what the usual beat would leave, there is no beat. */
JP_HOT int jp_guards_is_one_electrode(const jp_guards *g, const jp_bands *bands, const jp_epoch *epoch)
{
    int64_t total = 0, one = 0, usual = 0, usual_one = 0;
    int witnesses = 0;
    for (int l = 0; l < JP_LEADS; l++) {
        total += epoch->on[l] * epoch->energy[l];
        one = jp_max64(one, epoch->on[l] * epoch->energy[l]);
        usual += epoch->on[l] * g->usual[l];
        usual_one = jp_max64(usual_one, epoch->on[l] * g->usual[l]);
        witnesses += epoch->on[l] && g->usual[l] >= QRS_ENERGY_MIN;
    }
    if (witnesses < WITNESS_LEADS)
        return 0;
    if (jp_count(epoch->live) >= LIMB_LEADS)
        one = jp_max64(one, limb_energy(bands, epoch));
    return total - one < total >> REST_SHIFT && total - one < (usual - usual_one) >> REST_SHIFT;
}
