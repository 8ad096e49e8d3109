/* y[k] = sum over t of w[p][t] x[i + t] / 2^14, where output k lies p phases after row i + taps / 2 - 1.
 *
 * x and y have 27 bits and the weights 15, so the sum needs 64. But the weights sum to one, and y is therefore close
 * to the middle tap. Where it is known to be within 2^17 (8 mV), the low 32 bits of the sum settle it. That holds for
 * all but the largest pacing spikes, gives the same bits, and is three times as fast. */
#include "jp_resample.h"

#include "fixed.h"

#define BITS JP_RESAMPLE_WEIGHT_BITS

static int32_t largest_change(const int32_t *x, ptrdiff_t rows, ptrdiff_t leads)
{
    int32_t largest = 0;
    for (ptrdiff_t i = leads; i < rows * leads; i++)
        largest = jp_max(largest, jp_abs(x[i] - x[i - leads]));
    return largest;
}

static void sum_in_64_bits(const int32_t *w, ptrdiff_t taps, const int32_t *x, ptrdiff_t leads, int32_t *y)
{
    int64_t sum[JP_LEADS] = {0};
    for (ptrdiff_t t = 0; t < taps; t++, x += leads)
        JP_LANES(lane, JP_LEADS)
            sum[lane] += (int64_t)w[t] * x[lane];
    JP_LANES(lane, JP_LEADS)
        y[lane] = jp_clamp((int32_t)jp_round64(sum[lane], BITS), JP_INPUT_MAX);
}

/* Unsigned, because the sums are meant to lose their high bits. */
static void sum_in_32_bits(const int32_t *weights, ptrdiff_t taps, const int32_t *rows, ptrdiff_t leads,
                           const int32_t *middle, int32_t *y)
{
    const uint32_t *w = (const uint32_t *)weights, *end = w + taps, *x = (const uint32_t *)rows;
    uint32_t sum[JP_LEADS];
    JP_LANES(lane, JP_LEADS)
        sum[lane] = (1u << (BITS - 1)) - ((uint32_t)middle[lane] << BITS);
    do {
        const uint32_t *x1 = x + leads, *x2 = x1 + leads, *x3 = x2 + leads;
        JP_LANES(lane, JP_LEADS)
            sum[lane] += w[0] * x[lane] + w[1] * x1[lane] + w[2] * x2[lane] + w[3] * x3[lane];
        x = x3 + leads;
    } while ((w += JP_RESAMPLE_TAP_GROUP) < end);
    JP_LANES(lane, JP_LEADS)
        y[lane] = jp_clamp(middle[lane] + ((int32_t)sum[lane] >> BITS), JP_INPUT_MAX);
}

/* The first JP_LEADS columns. With fewer leads, what spills into the next row of y is overwritten in its turn. */
static void resample_columns(jp_resampler filter, int64_t time, int gentle, const int32_t *x, ptrdiff_t leads,
                             int32_t *y, int32_t outputs)
{
    const ptrdiff_t taps = filter.taps, to_middle = (taps / 2 - 1) * leads;
    const int64_t row_time = (int64_t)filter.phases << JP_RESAMPLE_TIME_BITS;
    for (const int32_t *end = y + outputs * leads; y < end; y += leads) {
        const int64_t phase = time >> JP_RESAMPLE_TIME_BITS;
        const int32_t *w = filter.weights + phase * taps, *middle = x + to_middle;
        if (phase == 0 && filter.step < row_time) /* the rate is raised, and this output falls on an input */
            JP_LANES(lane, JP_LEADS)
                y[lane] = middle[lane];
        else if (gentle)
            sum_in_32_bits(w, taps, x, leads, middle, y);
        else
            sum_in_64_bits(w, taps, x, leads, y);
        for (time += filter.step; time >= row_time; time -= row_time)
            x += leads;
    }
}

JP_HOT void jp_resample(const jp_resampler *filter, int64_t time, const int32_t *x, int32_t inputs, int32_t leads,
                        int32_t *y, int32_t outputs)
{
    const int gentle = largest_change(x, inputs, leads) <= filter->gentle_change;
    /* The last columns go first, since only they can spill. */
    for (int32_t first = (leads - 1) / JP_LEADS * JP_LEADS; first >= 0; first -= JP_LEADS)
        resample_columns(*filter, time, gentle, x + first, leads, y + first, outputs);
}
