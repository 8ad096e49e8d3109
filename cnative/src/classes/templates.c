/* How unlike two waves are, in all leads, on the plain signal: the bands leave out the slow strokes that mark a
 * ventricular beat. With a and b the two outlines, a lead's misfit is |a - b|^2 / (|a|^2 + |b|^2): 0 for the same
 * wave, 1 for an unrelated one and 2 for its opposite. Samples have 13 bits, so sums of squares fit 29. */
#include "classes.h"

#define LAG_MAX STEPS_MS(32)
#define ENERGY_FLOOR (JP_TAPS * 64) /* 13 uV rms: a lead with less is like any other */
#define STROKE_PART 5               /* a stroke of a QRS has a fifth of its steepest slope, */
#define LULL_TAPS 3                 /* and 24 ms without one end it */

static inline const int16_t *plain_at(const jp_bands *bands, int64_t step)
{
    return bands->plain[step & (JP_PAST_STEPS - 1)];
}

static inline void sum_squares(jp_outline *o)
{
    jp_row energy = {0};
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            energy[l] += o->wave[t][l] * o->wave[t][l];
    JP_LANES(l, JP_LEADS)
        o->energy[l] = energy[l];
}

JP_HOT void jp_outline_cut(const jp_bands *bands, int64_t last_step, int32_t stride, int32_t taps, jp_outline *o)
{
    jp_row mean = {0};
    int32_t first = JP_TAPS - taps, part_q12 = ONE_Q12 / taps;
    for (int t = 0; t < JP_TAPS; t++) {
        const int16_t *x = plain_at(bands, last_step - stride * (JP_TAPS - 1 - t));
        JP_LANES(l, JP_LEADS)
            mean[l] += o->wave[t][l] = x[l] * (t >= first);
    }
    JP_LANES(l, JP_LEADS)
        mean[l] = jp_round(mean[l] * part_q12, 12);
    for (int t = first; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            o->wave[t][l] -= mean[l];
    sum_squares(o);
}

JP_HOT void jp_outline_detrend(jp_outline *o, int32_t taps)
{
    jp_row slope_q8 = {0};
    int32_t first = JP_TAPS - taps, norm = taps * (taps * taps - 1) / 3;
    for (int t = first; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            slope_q8[l] += (2 * (t - first) + 1 - taps) * o->wave[t][l];
    for (int l = 0; l < JP_LEADS; l++)
        slope_q8[l] = slope_q8[l] * 256 / norm;
    for (int t = first; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            o->wave[t][l] -= jp_round((2 * (t - first) + 1 - taps) * slope_q8[l], 8);
    sum_squares(o);
}

void jp_outline_qrs(const jp_bands *bands, int64_t step, jp_outline *o)
{
    jp_outline_cut(bands, step + JP_TAPS - 2, 2, JP_TAPS, o);
}

JP_HOT jp_misfit jp_outline_misfit(const jp_outline *a, const jp_outline *b, const jp_row weight_q8)
{
    jp_misfit result = {0};
    jp_row product = {0};
    int32_t sum = 0, total = 0;
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            product[l] += a->wave[t][l] * b->wave[t][l];
    for (int l = 0; l < JP_LEADS; l++) {
        if (!weight_q8[l] || !a->energy[l] || !b->energy[l])
            continue;
        int64_t alike = (int64_t)(product[l] + ENERGY_FLOOR) * 2 * ONE_Q12;
        result.lead_q12[l] = ONE_Q12 - (int32_t)(alike / (a->energy[l] + b->energy[l] + 2 * ENERGY_FLOOR));
        sum += weight_q8[l] * result.lead_q12[l];
        total += weight_q8[l];
    }
    result.mean_q12 = total ? sum / total : ONE_Q12;
    return result;
}

static inline int64_t product_at(const jp_outline *usual, const jp_bands *bands, int64_t step, const jp_row gain)
{
    jp_row product = {0};
    int64_t sum = 0;
    for (int t = 0; t < JP_TAPS; t++) {
        const int16_t *x = plain_at(bands, step + 2 * t - JP_TAPS);
        JP_LANES(l, JP_LEADS)
            product[l] += usual->wave[t][l] * x[l];
    }
    JP_LANES(l, JP_LEADS)
        sum += (int64_t)product[l] * gain[l];
    return sum;
}

/* The place is that of the highest correlation, sought in steps of 8 ms and then of 4. */
JP_HOT jp_misfit jp_template_fit(const jp_template *usual, const jp_bands *bands, int64_t step, const jp_row weight_q8,
                                 jp_outline *own)
{
    jp_row gain;
    int64_t best = step, highest = INT64_MIN;
    JP_LANES(l, JP_LEADS)
        gain[l] = weight_q8[l] * jp_exp2_lane(30 * JP_BIT - jp_log2_lane(usual->mean.energy[l] + ENERGY_FLOOR));
    for (int32_t reach = LAG_MAX, stride = 2; reach; reach = reach > 1) {
        for (int64_t middle = best, at = middle - reach; at <= middle + reach; at += stride) {
            int64_t product = product_at(&usual->mean, bands, at, gain);
            best = product > highest ? at : best;
            highest = jp_max64(highest, product);
        }
    }
    jp_outline_qrs(bands, best, own);
    jp_misfit misfit = jp_outline_misfit(own, &usual->mean, weight_q8);
    misfit.step = best;
    return misfit;
}

JP_HOT void jp_template_follow(jp_template *usual, const jp_outline *own, const int32_t *on, int32_t memory_beats)
{
    jp_row rate_q8;
    for (int l = 0; l < JP_LEADS; l++) {
        usual->beats[l] = jp_min(usual->beats[l] + on[l], memory_beats);
        rate_q8[l] = on[l] ? 256 / usual->beats[l] : 0;
    }
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS) {
            int32_t move_q8 = (own->wave[t][l] - usual->mean.wave[t][l]) * rate_q8[l] + usual->fraction_q8[t][l];
            usual->mean.wave[t][l] += move_q8 >> 8;
            usual->fraction_q8[t][l] = move_q8 & 255;
        }
    sum_squares(&usual->mean);
}

/* From the steepest tap on in one `direction`, the last that is steep before a lull. */
static inline int last_stroke(const int32_t *slope, int steepest, int direction)
{
    int last = steepest;
    for (int t = steepest; t >= 1 && t < JP_TAPS && jp_abs(t - last) <= LULL_TAPS; t += direction)
        last = slope[t] * STROKE_PART >= slope[steepest] ? t : last;
    return last;
}

JP_HOT jp_extent jp_outline_extent(const jp_outline *o, const jp_row weight_q8)
{
    jp_row slopes = {0};
    int32_t slope[JP_TAPS] = {0}, steepest = 1;
    int64_t energy = 0, slope_energy = 0;
    for (int t = 1; t < JP_TAPS; t++) {
        JP_LANES(l, JP_LEADS) {
            int32_t rise = o->wave[t][l] - o->wave[t - 1][l];
            slopes[l] += rise * rise;
            slope[t] += weight_q8[l] * jp_abs(rise);
        }
        steepest = slope[t] > slope[steepest] ? t : steepest;
    }
    for (int l = 0; l < JP_LEADS; l++) {
        energy += (int64_t)weight_q8[l] * (o->energy[l] + ENERGY_FLOOR);
        slope_energy += (int64_t)weight_q8[l] * (slopes[l] + ENERGY_FLOOR / 8);
    }
    return (jp_extent){jp_log2(energy) - jp_log2(slope_energy), 2 * (last_stroke(slope, steepest, -1) - 1) - JP_TAPS,
                       2 * last_stroke(slope, steepest, 1) - JP_TAPS};
}
