/* At 250 steps/s: wave = the input, or the median of 7 steps where a pacing spike of up to 12 ms stands out from it,
 * then two first-order 1 Hz high-passes and a second-order 30 Hz Butterworth low-pass;
 * band[i] = (14 band[i-1] - 7 band[i-2] + (wave[i] - wave[i-2]) / 2) / 8        (Jekova and Krasteva 2004);
 * n = pi sum|wave| / sum|wave[i] - wave[i-1]|,
 * leakage = sum|wave[i] + wave[i-n]| / sum(|wave[i]| + |wave[i-n]|)             (Kuo and Dillman 1978).
 * Input and wave saturate at 2^18 units (16 mV) from the first sample, so every sum fits 31 bits. */
#include "jp_segment.h"

#include "fixed.h"

#define WAVE_MAX ((1 << 18) - 1)
#define HIGHPASS_K_Q14 411 /* 2 pi 1 Hz / 250 */
#define MEDIAN_STEPS 7
#define SPIKE JP_UV(400) /* a QRS loses its very tip at most */
#define STEEP_SPAN 3
#define PI_Q10 3217
#define QRS_REACH_STEPS (JP_MS(120) / 2)
#define LEVEL_SAMPLES 16
#define MOST_CUT JP_MS(1000)
#define LEAST_BEATS 2 /* in an average that may stand for the patient's QRS */

static inline void order(int32_t *low, int32_t *high)
{
    int32_t least = jp_min(*low, *high);
    *high = jp_max(*low, *high);
    *low = least;
}

/* The least and the greatest of any five cannot be the median of seven; nor, then, those of four of the rest. */
static inline int32_t median_of_7(int32_t a, int32_t b, int32_t c, int32_t d, int32_t e, int32_t f, int32_t g)
{
    order(&a, &b), order(&c, &d), order(&a, &c), order(&b, &d), order(&a, &e), order(&d, &e); /* drop a and e */
    order(&b, &c), order(&d, &f), order(&b, &d), order(&c, &f);                               /* drop b and f */
    return jp_between(g, jp_min(c, d), jp_max(c, d));
}

/* Put pairs of rows into `input` from step `done` on, going on from the step before with no jump.
 * Returns the leads that saturated. */
static inline uint32_t take(jp_segment *k, int32_t done, const jp_row *rows, int64_t mask, int64_t first, int32_t steps)
{
    jp_row *input = k->input + MEDIAN_STEPS - 1 + done, zero, over = {0};
    jp_zero(k->input, (MEDIAN_STEPS - 1) * sizeof(jp_row));
    JP_LANES(l, JP_LEADS)
        zero[l] = rows[first & mask][l] - input[-1][l];
    for (int i = 0; i < steps; i++) {
        const int32_t *even = rows[(first + 2 * i) & mask], *odd = rows[(first + 2 * i + 1) & mask];
        JP_LANES(l, JP_LEADS) {
            int32_t x = ((even[l] + odd[l]) >> 1) - zero[l];
            over[l] |= jp_abs(x) > WAVE_MAX;
            input[i][l] = jp_clamp(x, WAVE_MAX);
        }
    }
    uint32_t saturated = 0;
    for (int l = 0; l < JP_LEADS; l++)
        saturated |= (uint32_t)over[l] << l;
    return saturated;
}

/* Fill `wave` and `band` from `input`. */
static inline void filter(jp_segment *k, int32_t steps)
{
    jp_row low1_q8 = {0}, low2_q8 = {0}, x1 = {0}, x2 = {0}, w1 = {0}, w2 = {0}, b1 = {0}, b2 = {0};
    for (int i = 0; i < steps; i++) {
        const jp_row *in = (const jp_row *)k->input + i;
        JP_LANES(l, JP_LEADS) {
            int32_t x = median_of_7(in[0][l], in[1][l], in[2][l], in[3][l], in[4][l], in[5][l], in[6][l]);
            x = jp_pick(jp_abs(in[3][l] - x) > SPIKE, x, in[3][l]) - jp_round(low1_q8[l], 8);
            low1_q8[l] += jp_round(x * HIGHPASS_K_Q14, 6);
            x -= jp_round(low2_q8[l], 8);
            low2_q8[l] += jp_round(x * HIGHPASS_K_Q14, 6);
            int32_t w = jp_clamp(jp_round(47 * (x + x2[l]) + 93 * x1[l] + 503 * w1[l] - 178 * w2[l], 9), WAVE_MAX);
            int32_t b = jp_round(28 * b1[l] - 14 * b2[l] + w - w2[l], 4);
            x2[l] = x1[l];
            x1[l] = x;
            w2[l] = w1[l];
            b2[l] = b1[l];
            k->wave[i][l] = w1[l] = w;
            k->band[i][l] = jp_abs(b1[l] = b);
        }
    }
}

static inline void find_steepest(const jp_row *wave, int32_t steps, jp_row steepest)
{
    jp_row most = {0};
    for (int i = 0; i < steps; i++)
        JP_LANES(l, JP_LEADS)
            most[l] = jp_max(most[l], jp_abs(2 * wave[i - STEEP_SPAN][l] - wave[i][l] - wave[i - 2 * STEEP_SPAN][l]));
    JP_LANES(l, JP_LEADS)
        steepest[l] = most[l];
}

static inline void find_range(const jp_row *wave, int32_t steps, jp_row range)
{
    jp_row low, high;
    JP_LANES(l, JP_LEADS)
        low[l] = high[l] = wave[0][l];
    for (int i = 0; i < steps; i++)
        JP_LANES(l, JP_LEADS) {
            low[l] = jp_min(low[l], wave[i][l]);
            high[l] = jp_max(high[l], wave[i][l]);
        }
    JP_LANES(l, JP_LEADS)
        range[l] = high[l] - low[l];
}

static inline void count_part(jp_segment *k, const jp_row *band, int32_t steps)
{
    jp_row highest = {0}, sum = {0}, count1 = {0}, count2 = {0};
    for (int i = 0; i < steps; i++)
        JP_LANES(l, JP_LEADS) {
            highest[l] = jp_max(highest[l], band[i][l]);
            sum[l] += band[i][l];
        }
    for (int i = 0; i < steps; i++)
        JP_LANES(l, JP_LEADS) {
            count1[l] += 2 * band[i][l] >= highest[l];
            count2[l] += steps * band[i][l] >= sum[l];
        }
    JP_LANES(l, JP_LEADS) {
        k->count1[l] += count1[l];
        k->count2[l] += count2[l];
    }
}

static inline void measure_steepness(jp_segment *k, int32_t part_steps)
{
    jp_row lowest, here;
    for (int l = 0; l < JP_LEADS; l++) {
        lowest[l] = k->steep[l] = INT32_MAX;
        k->steepest[l] = 0;
    }
    for (int part = 0; part < JP_SEGMENT_PARTS; part++) {
        find_steepest((const jp_row *)k->wave + JP_SEGMENT_SETTLING + part * part_steps, part_steps, here);
        JP_LANES(l, JP_LEADS) {
            k->steepest[l] = jp_max(k->steepest[l], here[l]);
            k->steep[l] = jp_min(k->steep[l], jp_max(lowest[l], here[l]));
            lowest[l] = jp_min(lowest[l], here[l]);
        }
    }
}

static inline void measure_leakage(jp_segment *k, int32_t leads, int32_t steps)
{
    const jp_row *wave = (const jp_row *)k->wave + JP_SEGMENT_SETTLING;
    jp_row size = {0}, travel = {0};
    for (int i = 0; i < steps; i++)
        JP_LANES(l, JP_LEADS) {
            size[l] += jp_abs(wave[i][l]);
            travel[l] += jp_abs(wave[i][l] - wave[i - 1][l]);
        }
    for (int l = 0; l < leads; l++) {
        int64_t half_period = jp_round64((int64_t)PI_Q10 * size[l] / (travel[l] + 1), 10);
        int32_t n = jp_max((int32_t)jp_clamp64(half_period, steps / 2), 1), left = 0, whole = 1;
        for (int i = n; i < steps; i++) {
            left += jp_abs(wave[i][l] + wave[i - n][l]);
            whole += jp_abs(wave[i][l]) + jp_abs(wave[i - n][l]);
        }
        k->mean[l] = size[l] / steps;
        k->half_period[l] = n;
        k->leakage_q10[l] = (int32_t)((int64_t)left * 1024 / whole);
    }
}

static inline int32_t hum_in(const jp_mains *mains, int lead)
{
    int64_t power = 0;
    for (int n = 0; n < JP_MAINS_LINES; n++) {
        int64_t a = mains->line[n].cosine_q4[lead], b = mains->line[n].sine_q4[lead];
        power += a * a + b * b;
    }
    return (int32_t)(jp_sqrt(power) >> 4);
}

/* The mean of a few samples spread over the half second before `end`. */
static inline void find_level(const jp_averager *store, int64_t end, jp_row level)
{
    JP_LANES(l, JP_LEADS)
        level[l] = 0;
    for (int k = 0; k < LEVEL_SAMPLES; k++)
        JP_LANES(l, JP_LEADS)
            level[l] += store->past[(end - 1 - k * LEVEL_SAMPLES) & (JP_PAST_SAMPLES - 1)][l] / LEVEL_SAMPLES;
}

static inline uint32_t bad_at(const jp_core *core, int64_t sample)
{
    return core->averager.bad[sample / JP_BLOCK % JP_PAST_BLOCKS];
}

static inline int is_blind(const jp_core *core, int64_t sample) { return bad_at(core, sample) == (1u << JP_LEADS) - 1; }

int32_t jp_was_blind(const jp_core *core, int64_t from, int64_t to)
{
    const int64_t stored = core->averager.samples;
    from = jp_max64(jp_max64(from, stored - JP_PAST_BLOCKS * JP_BLOCK), 0);
    for (; from < to && from < stored; from += JP_BLOCK)
        if (is_blind(core, from))
            return 1;
    return 0;
}

/* Where a segment must start to hold so many samples that were seen; -1 if the core does not hold them. */
static inline int64_t find_start(const jp_core *core, int64_t end, int32_t samples)
{
    int64_t first = end, oldest = jp_max64(core->averager.samples - JP_PAST_SAMPLES, end - samples - MOST_CUT);
    while (samples > 0 && first > 0) {
        int32_t part = (int32_t)((first - 1) % JP_BLOCK) + 1;
        if (!is_blind(core, first - 1))
            samples -= part = jp_min(part, samples);
        first -= part;
    }
    return samples || first < oldest ? -1 : first;
}

JP_HOT void jp_segment_count(jp_segment *k, const jp_core *core, int64_t end, int32_t steps)
{
    const jp_averager *store = &core->averager;
    int32_t part_steps = jp_between(steps, JP_SEGMENT_PARTS, JP_SEGMENT_STEPS) / JP_SEGMENT_PARTS;
    steps = JP_SEGMENT_PARTS * part_steps;
    end -= end & 1; /* so that no step lies across two blocks */
    int held = end <= store->samples && end > store->samples - JP_PAST_SAMPLES;
    int64_t first = held ? find_start(core, end, 2 * (JP_SEGMENT_SETTLING + steps)) : -1;
    k->lost = first < 0 ? ~0u : 0;
    k->steps = 0;
    if (first < 0)
        return;
    for (int32_t done = 0; first < end;) {
        int64_t last = first;
        for (; last < end && !is_blind(core, last); last += JP_BLOCK - last % JP_BLOCK)
            k->lost |= bad_at(core, last);
        int32_t piece = (int32_t)((last < end ? last : end) - first) / 2;
        k->lost |= take(k, done, store->past, JP_PAST_SAMPLES - 1, first, piece);
        done += piece;
        first = last + JP_BLOCK;
    }
    filter(k, JP_SEGMENT_SETTLING + steps);
    k->steps = steps;
    find_level(store, end, k->level);
    JP_LANES(l, JP_LEADS)
        k->count1[l] = k->count2[l] = 0;
    for (int part = 0; part < JP_SEGMENT_PARTS; part++)
        count_part(k, (const jp_row *)k->band + JP_SEGMENT_SETTLING + part * part_steps, part_steps);
}

JP_HOT void jp_segment_measure(jp_segment *k, const jp_core *core)
{
    if (!k->steps)
        return;
    find_range((const jp_row *)k->wave + JP_SEGMENT_SETTLING, k->steps, k->range);
    measure_steepness(k, k->steps / JP_SEGMENT_PARTS);
    measure_leakage(k, core->leads, k->steps);
    for (int l = 0; l < core->leads; l++)
        k->hum[l] = hum_in(&core->filters.mains, l);
}

JP_HOT void jp_usual_learn(jp_usual *usual, jp_segment *k, const jp_core *core)
{
    const jp_reading *reading = &core->reading;
    const jp_row *qrs = (const jp_row *)k->wave + JP_FIDUCIAL / 2 - QRS_REACH_STEPS;
    jp_usual_qrs *newest = &usual->newest;
    jp_row range, steepest, level;
    uint32_t saturated = take(k, 0, reading->average, -1, 0, JP_FIDUCIAL / 2 + QRS_REACH_STEPS), known = 0;
    filter(k, JP_FIDUCIAL / 2 + QRS_REACH_STEPS);
    find_range(qrs, 2 * QRS_REACH_STEPS, range);
    find_steepest(qrs, 2 * QRS_REACH_STEPS, steepest);
    find_level(&core->averager, core->averager.samples, level);
    for (int l = 0; l < core->leads; l++)
        known |= (uint32_t)newest->range[l];
    usual->settled = *newest;
    int blind = jp_count(core->bad) == core->leads;
    for (int l = 0; l < core->leads; l++) {
        if (!jp_has(core->bad, l)) {
            newest->level[l] = level[l];
            newest->hum[l] = hum_in(&core->filters.mains, l);
        }
        /* A reading that falls into a reset of the chip has no points, but its average is as good as any. */
        int sound = blind ? range[l] > 0 : reading->found && !jp_has(core->bad, l);
        if (sound && reading->beats[l] >= LEAST_BEATS && !jp_has(saturated, l)) {
            newest->range[l] = range[l];
            newest->steepest[l] = steepest[l];
        }
    }
    if (!known)
        usual->settled = *newest;
}
