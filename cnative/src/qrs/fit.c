/* Laying a shape t on the signal x, and how alike the two are. N is a channel's noise.
 *
 *     place    = the step with the least sum over channels of |x - t|^2 / (N + |t|^2 / 8)
 *     likeness = the correlation of x and t, each channel weighted by |t|^2 / (|t|^2 + 4 N) / (|t|^2 + |x|^2 + 8 N)
 *
 * In both, clean channels count alike whatever their size, and noisy ones less.
 * Samples have 13 bits and their differences 14, so a channel's 24 squares fit 31. */
#include "qrs.h"

#define LAG_MAX STEPS_MS(40) /* a shape is sought this far to either side */
#define FINE_LAG 2
#define LOWEST_LOG (-32 * JP_BIT)

/* The filter's taps stay under 2^10, so 384 products fit 31 bits. */
static inline int32_t filtered(const jp_step *window, const jp_step *filter)
{
    const int16_t *x = (const int16_t *)window, *taps = (const int16_t *)filter;
    int32_t sum = 0;
    JP_UNROLLED
    for (int i = 0; i < JP_TAPS * JP_CHANNELS; i++)
        sum += x[i] * taps[i];
    return sum;
}

static inline int64_t weighted_misfit(const jp_step *x, const jp_step *wave, const int32_t *weight)
{
    int32_t misfit[JP_CHANNELS] = {0};
    int64_t total = 0;
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(c, JP_CHANNELS) {
            int16_t apart = (int16_t)(x[t][c] - wave[t][c]);
            misfit[c] += apart * apart;
        }
    JP_LANES(c, JP_CHANNELS)
        total += (int64_t)misfit[c] * weight[c];
    return total;
}

/* Scaled so that no channel of the weighted shape has a norm over 2^21. */
static inline void weigh(const jp_shape *shape, const jp_epoch *epoch, int32_t *weight)
{
    int32_t log_weight[JP_CHANNELS], top = LOWEST_LOG;
    JP_LANES(c, JP_CHANNELS) {
        log_weight[c] = -jp_log2_lane(epoch->noise[c] + shape->energy[c] / 8);
        int32_t log_norm = log_weight[c] + jp_log2_lane(shape->energy[c] + JP_TAPS) / 2;
        top = jp_max(top, jp_pick(epoch->on[c], log_norm, LOWEST_LOG));
    }
    JP_LANES(c, JP_CHANNELS)
        weight[c] = epoch->on[c] * jp_exp2_lane(log_weight[c] - top + 21 * JP_BIT);
}

/* A matched filter finds the place roughly. Its peak leans towards whatever lies beyond a wide beat's window, and a
 * shape that followed it would drift. So the least squared difference has the last word. */
static inline int64_t place(const jp_shape *shape, const jp_bands *bands, const jp_epoch *epoch)
{
    int32_t weight[JP_CHANNELS], highest = INT32_MIN;
    jp_step filter[JP_TAPS];
    weigh(shape, epoch, weight);
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(c, JP_CHANNELS)
            filter[t][c] = (int16_t)(shape->wave_q3[t][c] * weight[c] >> 15);
    int64_t rough = epoch->step;
    for (int64_t step = epoch->step - LAG_MAX; step <= epoch->step + LAG_MAX; step += 2) {
        int32_t value = filtered(jp_bands_window(bands, step), (const jp_step *)filter);
        rough = value > highest ? step : rough;
        highest = jp_max(highest, value);
    }
    int64_t best = rough, least = INT64_MAX;
    for (int64_t step = rough - FINE_LAG; step <= rough + FINE_LAG; step++) {
        int64_t misfit = weighted_misfit(jp_bands_window(bands, step), shape->wave, weight);
        best = misfit < least ? step : best;
        least = misfit < least ? misfit : least;
    }
    return best;
}

JP_HOT void jp_fit_shape(const jp_shape *shape, const jp_bands *bands, const jp_epoch *epoch, int placed, jp_fit *fit)
{
    jp_fit sums = {.step = placed ? epoch->step : place(shape, bands, epoch)};
    const jp_step *x = jp_bands_window(bands, sums.step);
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(c, JP_CHANNELS) {
            sums.energy[c] += x[t][c] * x[t][c];
            sums.product[c] += x[t][c] * shape->wave[t][c];
        }
    *fit = sums;
}

int32_t jp_fit_likeness(const jp_shape *shape, const jp_fit *fit, const jp_epoch *epoch)
{
    int64_t xx_q24 = 1, tt_q24 = 1, xt_q24 = 0;
    for (int c = 0; c < JP_CHANNELS; c++) {
        if (!epoch->on[c])
            continue;
        int64_t noise = epoch->noise[c], own = shape->energy[c];
        int64_t weight_q40 = ((int64_t)1 << 40) / (own + fit->energy[c] + 8 * noise) * own / (own + 4 * noise);
        xx_q24 += weight_q40 * fit->energy[c] >> 16;
        tt_q24 += weight_q40 * own >> 16;
        xt_q24 += weight_q40 * fit->product[c] >> 16;
    }
    return (int32_t)(xt_q24 * 256 / jp_sqrt(xx_q24 * tt_q24));
}
