/* Where to look for beats: at the peaks of two curves, which have a point every 8 ms.
 *
 *     correlation = <p, t> / <t, t>                     p, t: signal and dominant shape in the principal component
 *     envelope    = sum over 80 ms of mean (g x)^2      g = 1 / sqrt(usual energy + 4 noise), for each channel x
 *
 * The first finds the usual beat in noise, and the second finds beats of any other shape. The correlation is Q8.
 * g x is Q8 and saturates at 4, so the envelope stays under 2^26. */
#include "qrs.h"

#define PEAK_POINTS (STEPS_MS(48) / 2)    /* a candidate is the highest point within this reach */
#define CORRELATION_MIN_Q8 PERCENT_Q8(50) /* Martens et al. (2007) */
#define ENVELOPE_POINTS (STEPS_MS(80) / 2)
#define ENVELOPE_MIN 512 /* about a hundredth of the usual beat's */
#define SCALED_MAX 1023
#define CENTRE_BEFORE STEPS_MS(160)
#define CENTRE_AFTER STEPS_MS(80)

static inline int32_t slot(int64_t point) { return (int32_t)(point & (JP_CURVE_POINTS - 1)); }

static inline int32_t power_at(const jp_curves *curves, const jp_bands *bands, int64_t step)
{
    const int16_t *x = *jp_bands_from(bands, step);
    int32_t power = 0;
    JP_LANES(c, JP_CHANNELS) {
        int32_t scaled = jp_clamp(x[c] * curves->gain_q12[c] >> 12, SCALED_MAX);
        power += scaled * scaled;
    }
    return power;
}

JP_HOT void jp_curves_extend(jp_curves *curves, const jp_principal *principal, const jp_bands *bands,
                             const jp_epoch *epoch, const int32_t *usual)
{
    int32_t log_channels = jp_log2(2 * jp_count(epoch->live)), correlation_q8[STRETCH_POINTS];
    JP_LANES(c, JP_CHANNELS) {
        int32_t log_scale = jp_log2_lane(epoch->noise[c] + usual[c] / 4) + jp_log2(4) + log_channels;
        curves->gain_q12[c] = epoch->on[c] * jp_exp2_lane(20 * JP_BIT - log_scale / 2);
    }
    /* The curves run ahead of the search by the reach of a peak. */
    int64_t first = epoch->step / 2 + PEAK_POINTS;
    jp_principal_correlate(principal, bands, 2 * first, correlation_q8);
    int32_t envelope = curves->envelope[slot(first - 1)];
    for (int64_t point = first; point < first + STRETCH_POINTS; point++) {
        int32_t power = curves->power[slot(point)] = power_at(curves, bands, 2 * point + ENVELOPE_POINTS);
        envelope += power - curves->power[slot(point - ENVELOPE_POINTS)];
        curves->envelope[slot(point)] = envelope;
        curves->correlation_q8[slot(point)] = correlation_q8[point - first];
    }
}

static inline int is_peak(const int32_t *curve, int64_t point, int32_t least)
{
    int32_t value = curve[slot(point)];
    if (value < least)
        return 0;
    for (int k = 1; k <= PEAK_POINTS; k++)
        if (curve[slot(point - k)] >= value || curve[slot(point + k)] > value)
            return 0;
    return 1;
}

int64_t jp_curves_peak(const jp_curves *curves, int64_t step, int64_t end)
{
    while (step < end && !is_peak(curves->correlation_q8, step / 2, CORRELATION_MIN_Q8) &&
           !is_peak(curves->envelope, step / 2, ENVELOPE_MIN))
        step += 2;
    return step;
}

JP_HOT int64_t jp_curves_centre(const jp_curves *curves, const jp_bands *bands, int64_t step)
{
    int64_t sum = 1, moment = 0;
    for (int k = -CENTRE_BEFORE; k <= CENTRE_AFTER; k++) {
        int32_t power = power_at(curves, bands, step + k);
        sum += power;
        moment += (int64_t)power * k;
    }
    return step + moment / sum;
}
