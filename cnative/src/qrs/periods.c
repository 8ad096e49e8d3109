/* In a fast, wide rhythm the neighbouring beats fill the time from which noise is judged, and so pass for noise.
 * But noise does not repeat. Where the signal has a close copy one period before and another one period after,
 * the noise is no more than the difference between the copies.
 *
 *     misfit = the mean over both bands of |x - copy|^2 / |x|^2, each summed over the leads
 *
 * Differences have 14 bits, so 24 squares fit 31. */
#include "qrs.h"

#define PERIOD_MIN STEPS_MS(200) /* 300 a minute */
#define PERIOD_MAX STEPS_MS(500) /* at slower rates there is quiet between the beats */
#define PERIOD_SLACK 8           /* the two periods may differ by an eighth */
#define HALF_SLACK 3             /* steps, around half of the period */
#define ROUGH_Q8 PERCENT_Q8(38)  /* of the energy: the most that a copy may differ, found to within 8 ms, */
#define CLOSE_Q8 PERCENT_Q8(16)  /* and to within 4 ms */

static inline void difference(const jp_bands *bands, int64_t a, int64_t b, int32_t *energy)
{
    int32_t sum[JP_CHANNELS] = {0};
    const jp_step *x = jp_bands_window(bands, a), *y = jp_bands_window(bands, b);
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(c, JP_CHANNELS) {
            int16_t apart = (int16_t)(x[t][c] - y[t][c]);
            sum[c] += apart * apart;
        }
    JP_LANES(c, JP_CHANNELS)
        energy[c] = sum[c];
}

typedef struct {
    int32_t lag, misfit_q8;
} copy;

/* The best copy from `first` to `last` steps away. */
static inline copy find_copy(const jp_bands *bands, const jp_epoch *epoch, const int64_t *total, int32_t first,
                             int32_t last, int32_t stride)
{
    copy best = {0, INT32_MAX};
    for (int32_t lag = first; lag <= last; lag += stride) {
        int32_t energy[JP_CHANNELS];
        int64_t sum[2] = {0, 0};
        difference(bands, epoch->step, epoch->step + lag, energy);
        JP_LANES(l, JP_LEADS) {
            sum[0] += epoch->on[l] * energy[l];
            sum[1] += epoch->on[l] * energy[JP_LEADS + l];
        }
        int32_t misfit_q8 = (int32_t)jp_clamp64((256 * sum[0] / total[0] + 256 * sum[1] / total[1]) / 2, INT32_MAX);
        best = misfit_q8 < best.misfit_q8 ? (copy){lag, misfit_q8} : best;
    }
    return best;
}

JP_HOT jp_periods jp_periods_find(const jp_bands *bands, const jp_epoch *epoch)
{
    int64_t total[2] = {1, 1};
    for (int c = 0; c < JP_CHANNELS; c++)
        total[c / JP_LEADS] += epoch->on[c] * epoch->energy[c];
    copy after = find_copy(bands, epoch, total, PERIOD_MIN, PERIOD_MAX, 2);
    if (after.misfit_q8 > ROUGH_Q8)
        return (jp_periods){0, 0};
    copy half = find_copy(bands, epoch, total, after.lag / 2 - HALF_SLACK, after.lag / 2 + HALF_SLACK, 1);
    after = find_copy(bands, epoch, total, after.lag - 1, after.lag + 1, 1);
    if (half.misfit_q8 <= CLOSE_Q8) /* too fast for a heart, unless it is the true period */
        after = half.lag >= PERIOD_MIN ? half : (copy){0, INT32_MAX};
    int32_t slack = after.lag / PERIOD_SLACK;
    copy before = find_copy(bands, epoch, total, -after.lag - slack, -after.lag + slack, 1);
    if (jp_max(before.misfit_q8, after.misfit_q8) > CLOSE_Q8)
        return (jp_periods){0, 0};
    return (jp_periods){-before.lag, after.lag};
}

JP_HOT void jp_periods_discount(const jp_bands *bands, jp_periods periods, jp_epoch *epoch)
{
    int32_t before[JP_CHANNELS], after[JP_CHANNELS];
    if (!periods.before)
        return;
    difference(bands, epoch->step, epoch->step - periods.before, before);
    difference(bands, epoch->step, epoch->step + periods.after, after);
    /* A difference holds the noise of two copies. */
    JP_LANES(c, JP_CHANNELS)
        epoch->noise[c] = jp_min(epoch->noise[c], before[c] / 4 + after[c] / 4 + NOISE_FLOOR);
}
