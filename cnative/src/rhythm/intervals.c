/* Fibrillation's intervals are independent draws. Those of sinus arrhythmia glide, and those around early beats recur.
 */
#include "atria.h"

#define LEAST_INTERVALS 4
#define KEPT_INTERVALS 32
#define LONGEST_PATTERN 4
#define ALIKE_PERCENT 6
#define ALIKE_FLOOR 8   /* in 1/256: as many recur by chance */
#define CHANGE_FLOOR 10 /* in 1/1024: a file's sampling makes intervals differ by as much */

int32_t jp_ranked(int32_t *values, int32_t n, int32_t rank)
{
    for (int32_t k = 1; k < n; k++) {
        int32_t value = values[k], i = k;
        for (; i && values[i - 1] > value; i--)
            values[i] = values[i - 1];
        values[i] = value;
    }
    return values[rank];
}

static int32_t smoothness(const int32_t *interval, int32_t n)
{
    int64_t sum = 0, with_next = 0, power = 1;
    for (int k = 0; k < n; k++)
        sum += interval[k];
    for (int k = 0; k < n; k++) {
        int64_t swing = n * interval[k] - sum;
        power += swing * swing;
        with_next += k ? swing * (n * interval[k - 1] - sum) : 0;
    }
    return (int32_t)(JP_SHARE * with_next / power);
}

static int32_t alike_pairs(const int32_t *interval, int32_t n, int32_t tolerance)
{
    int32_t alike = 0;
    for (int k = 2; k < n; k++)
        for (int i = 1; i < k; i++)
            alike += jp_max(jp_abs(interval[k] - interval[i]), jp_abs(interval[k - 1] - interval[i - 1])) < tolerance;
    return 2 * JP_SHARE * alike / ((n - 1) * (n - 2));
}

static int32_t least_change(const int32_t *interval, int32_t n)
{
    int32_t least = JP_LONGEST_CYCLE, change[KEPT_INTERVALS];
    for (int lag = 1; lag <= LONGEST_PATTERN && lag + 2 < n; lag++) {
        for (int k = lag; k < n; k++)
            change[k - lag] = jp_abs(interval[k] - interval[k - lag]);
        least = jp_min(least, jp_ranked(change, n - lag, (n - lag) / 2));
    }
    return least;
}

/* The latest intervals between two atrial beats, the newest first. */
static int32_t recent_intervals(const jp_beats *beats, int32_t *interval)
{
    int32_t n = 0;
    for (int64_t k = beats->count - 1; k > jp_max64(beats->count - 1 - KEPT_INTERVALS, 0); k--) {
        const jp_beat *beat = &beats->beat[k % JP_QUEUE], *before = &beats->beat[(k - 1) % JP_QUEUE];
        if (jp_is_atrial(beat->beat_class) && jp_is_atrial(before->beat_class) &&
            beat->sample - before->sample < JP_LONGEST_CYCLE)
            interval[n++] = (int32_t)(beat->sample - before->sample);
    }
    return n;
}

int32_t jp_atria_intervals(jp_atria *a, const jp_beats *beats)
{
    jp_atrial_features *f = &a->features;
    int32_t own[JP_ATRIA_BEATS], recent[KEPT_INTERVALS];
    int32_t count = 0, early = 0, n = recent_intervals(beats, recent);
    for (int k = 0; k < a->cycles; k++) {
        early += a->cycle[k].beat_class == JP_SUPRAVENTRICULAR;
        if (a->cycle[k].conducted)
            own[count++] = a->cycle[k].interval;
    }
    if (jp_min(count, n) < LEAST_INTERVALS)
        return 0;
    f->log_intervals = jp_log2(count);
    f->smoothness = smoothness(own, count);
    int32_t median = jp_max(jp_ranked(own, count, count / 2), 1);
    f->log_alike = jp_log2(alike_pairs(recent, n, median * ALIKE_PERCENT / 100) + ALIKE_FLOOR);
    f->log_interval = jp_log2(median);
    f->log_pattern = jp_log2(1024 * least_change(recent, n) / median + CHANGE_FLOOR);
    f->early_share = JP_SHARE * early / a->cycles;
    return median;
}
