/* How unlike two beats are, in all leads, on the plain signal: the bands leave out the slow strokes that mark a
 * ventricular beat. With a and b the two outlines less their means, a lead's misfit is |a - b|^2 / (|a|^2 + |b|^2):
 * 0 for the same wave, 1 for an unrelated one and 2 for its opposite. Samples have 13 bits, so sums fit 31. */
#include "qrs.h"

#define LAG_MAX STEPS_MS(32)
#define ENERGY_FLOOR (JP_TAPS * 64)     /* 13 uV rms: a lead with less is like any other */
#define SAME_Q12 (2 * MISFIT_FLOOR_Q12) /* with so good a fit no other lag is tried */

JP_HOT void jp_contour_level(jp_contour *o)
{
    jp_row mean = {0};
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            mean[l] += o->wave[t][l];
    JP_LANES(l, JP_LEADS) {
        mean[l] /= JP_TAPS;
        o->energy[l] = ENERGY_FLOOR;
    }
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS) {
            o->wave[t][l] -= mean[l];
            o->energy[l] += o->wave[t][l] * o->wave[t][l];
        }
}

JP_HOT void jp_contour_cut(const jp_bands *bands, int64_t step, jp_contour *o)
{
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            o->wave[t][l] = bands->plain[(step + 2 * t - JP_TAPS) & (JP_PAST_STEPS - 1)][l];
    jp_contour_level(o);
}

JP_HOT int32_t jp_contour_width(const jp_contour *o, const jp_row weight_q8)
{
    jp_row slopes = {0};
    int64_t energy = 0, slope_energy = 0;
    for (int t = 1; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            slopes[l] += (o->wave[t][l] - o->wave[t - 1][l]) * (o->wave[t][l] - o->wave[t - 1][l]);
    for (int l = 0; l < JP_LEADS; l++) {
        energy += (int64_t)weight_q8[l] * o->energy[l];
        slope_energy += (int64_t)weight_q8[l] * (slopes[l] + ENERGY_FLOOR / 8);
    }
    return jp_log2(energy) - jp_log2(slope_energy);
}

static inline jp_contour_misfit misfit(const jp_contour *a, const jp_contour *b, const jp_row weight_q8, int64_t step)
{
    jp_contour_misfit result = {.step = step};
    jp_row product = {0};
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            product[l] += a->wave[t][l] * b->wave[t][l];
    for (int l = 0; l < JP_LEADS; l++) {
        if (!weight_q8[l])
            continue;
        int64_t alike_q12 = (int64_t)(product[l] + ENERGY_FLOOR) * 2 * ONE_Q12 / (a->energy[l] + b->energy[l]);
        result.lead_q12[l] = ONE_Q12 - (int32_t)alike_q12;
        result.mean_q12 += weight_q8[l] * result.lead_q12[l];
    }
    result.mean_q12 >>= 8;
    return result;
}

JP_HOT jp_contour_misfit jp_contour_fit(const jp_contour *usual, const jp_contour *own, const jp_bands *bands,
                                        int64_t step, const jp_row weight_q8)
{
    jp_contour_misfit best = misfit(own, usual, weight_q8, step);
    for (int k = 1; k <= 2 * LAG_MAX && best.mean_q12 > SAME_Q12; k++) {
        int64_t at = step + (k & 1 ? (k + 1) / 2 : -k / 2); /* outwards from `step` */
        jp_contour moved;
        jp_contour_cut(bands, at, &moved);
        jp_contour_misfit fit = misfit(&moved, usual, weight_q8, at);
        best = fit.mean_q12 < best.mean_q12 ? fit : best;
    }
    return best;
}
