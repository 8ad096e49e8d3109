/* A pacing pulse lasts under 2 ms, and an amplifier's filters spread it to about 10. No stroke of a QRS is as brief.
 * bend = x[n] - (x[n - 3] + x[n + 3]) / 2. A spike is a bend that stands out of the noise, and that makes up
 * about half of all the movement in the 40 ms around it. Samples have 20 bits, so a block's bends sum to 26. */
#include "jp_pacing.h"

#include "fixed.h"

#define SPAN JP_MS(6)
#define RANGE_BEFORE JP_MS(24)
#define RANGE_AFTER JP_MS(16)
#define QUIET_FROM JP_MS(50) /* the tip of an R wave can be as sharp, but does not rise out of quiet */
#define QUIET_TO JP_MS(20)
#define TAIL_ROWS JP_MS(12)
#define HEIGHT_MIN JP_UV(50)
#define PULSE_OVER_NOISE 5 /* times the mean bend */
#define SPIKE_OVER_NOISE 10
/* In a single lead of a resting ECG, one QRS in a hundred is over 0.43. Summed over eight leads, none was over 0.35. */
#define SHARP_FEW_LEADS_Q8 136
#define SHARP_Q8 120
#define NOISE_SHIFT 3

static inline const int32_t *at(const jp_pacing *p, int64_t sample) { return p->whole[sample & (JP_PACING_ROWS - 1)]; }

static inline void bend_at(const jp_pacing *p, int64_t sample, jp_row bend)
{
    const int32_t *before = at(p, sample - SPAN), *x = at(p, sample), *after = at(p, sample + SPAN);
    JP_LANES(l, JP_LEADS)
        bend[l] = jp_abs(x[l] - ((before[l] + after[l]) >> 1));
}

/* Follow the noise, and mark with -1 the leads in which a bend stands out of it. Returns whether there is one. */
static inline int stands_out(jp_pacing *p, int64_t first, uint32_t bad, jp_row marked)
{
    jp_row sum = {0}, highest = {0}, bend;
    int32_t any = 0;
    for (int i = 0; i < JP_BLOCK; i++) {
        bend_at(p, first + i, bend);
        JP_LANES(l, JP_LEADS) {
            sum[l] += bend[l];
            highest[l] = jp_max(highest[l], bend[l]);
        }
    }
    JP_LANES(l, JP_LEADS) {
        int32_t least = jp_max(HEIGHT_MIN, p->bends[l] / (JP_BLOCK / PULSE_OVER_NOISE));
        marked[l] = jp_pick(highest[l] > least, (int32_t)(bad >> l & 1) - 1, 0);
        any |= marked[l];
        /* A QRS or a spike must not pass for noise. */
        p->bends[l] += (jp_min(sum[l], 3 * p->bends[l] + JP_BLOCK * JP_UV(4)) - p->bends[l]) >> NOISE_SHIFT;
    }
    return any;
}

static inline int32_t total(const jp_row values, const jp_row marked)
{
    int32_t sum = 0;
    JP_LANES(l, JP_LEADS)
        sum += values[l] & marked[l];
    return sum;
}

static inline void range_of(const jp_pacing *p, int64_t first, int64_t last, jp_row range)
{
    jp_row low, high;
    JP_LANES(l, JP_LEADS)
        low[l] = high[l] = at(p, first)[l];
    for (int64_t sample = first + 1; sample <= last; sample++)
        JP_LANES(l, JP_LEADS) {
            low[l] = jp_min(low[l], at(p, sample)[l]);
            high[l] = jp_max(high[l], at(p, sample)[l]);
        }
    JP_LANES(l, JP_LEADS)
        range[l] = high[l] - low[l];
}

static inline int16_t in_uv(int32_t size) { return (int16_t)jp_min(size / JP_UNITS_PER_UV, INT16_MAX); }

/* The pacemaker's output capacitor recharges through the body, against the pulse. */
static inline int32_t tail_of(const jp_pacing *p, int64_t peak, const jp_row live)
{
    int32_t early = 0, late = 0;
    for (int l = 0; l < JP_LEADS; l++) {
        int32_t level = at(p, peak - JP_SPIKE_BEFORE)[l], against = at(p, peak)[l] > level ? -1 : 1;
        early += against * (at(p, peak + TAIL_ROWS)[l] - level) & live[l];
        late += against * (at(p, peak + JP_SPIKE_AFTER)[l] - level) & live[l];
    }
    return late > 0 ? jp_max(early, late) : 0;
}

static inline jp_pulse measure(const jp_pacing *p, int64_t first, uint32_t bad, const jp_row marked)
{
    jp_row bend, before, around, live;
    int32_t height = 0;
    int64_t peak = first;
    /* The search overlaps the neighbours, so that the flank of their pulse is not taken for one. */
    for (int64_t sample = first - SPAN; sample < first + JP_BLOCK + SPAN; sample++) {
        bend_at(p, sample, bend);
        int32_t sum = total(bend, marked);
        peak = sum > height ? sample : peak;
        height = jp_max(height, sum);
    }
    if (peak < first || peak >= first + JP_BLOCK)
        return (jp_pulse){0};
    range_of(p, peak - QUIET_FROM, peak - QUIET_TO, before);
    range_of(p, peak - RANGE_BEFORE, peak + RANGE_AFTER, around);
    /* A noisy lead has no say; a quiet one speaks against, if it moves without a bend. */
    int32_t clear = 0, leads = 0;
    bend_at(p, peak, bend);
    JP_LANES(l, JP_LEADS) {
        int32_t least = p->bends[l] / (JP_BLOCK / SPIKE_OVER_NOISE);
        live[l] = marked[l] | -((around[l] > least) & !jp_has(bad, l));
        leads -= live[l];
        clear |= marked[l] & (bend[l] > least);
    }
    height = total(bend, live);
    int32_t sharp_q8 = (int32_t)((int64_t)height * 256 / (total(around, live) + total(before, live) + 1));
    int is_spike = clear && sharp_q8 >= (leads > 2 ? SHARP_Q8 : SHARP_FEW_LEADS_Q8);
    return (jp_pulse){(int16_t)(peak - first + JP_SPIKE_BEFORE), in_uv(height), (int16_t)sharp_q8, (int16_t)is_spike,
                      is_spike ? in_uv(tail_of(p, peak, live)) : 0};
}

void jp_pacing_cut(jp_row *ring, int32_t rows, int64_t peak)
{
    const int32_t *from = ring[(peak - JP_SPIKE_BEFORE) & (rows - 1)], *to = ring[(peak + JP_SPIKE_AFTER) & (rows - 1)];
    for (int k = 1; k < JP_SPIKE_BEFORE + JP_SPIKE_AFTER; k++)
        for (int l = 0; l < JP_LEADS; l++)
            ring[(peak - JP_SPIKE_BEFORE + k) & (rows - 1)][l] =
                from[l] + (int32_t)(((int64_t)to[l] - from[l]) * k / (JP_SPIKE_BEFORE + JP_SPIKE_AFTER));
}

JP_HOT void jp_pacing_block(jp_pacing *p, const jp_filtered *in, uint32_t bad, jp_unpaced *out)
{
    int64_t start = p->samples - JP_BLOCK, first = start + JP_SPIKE_BEFORE;
    for (int i = 0; i < JP_BLOCK; i++) {
        int64_t row = (start + JP_BLOCK + i) & (JP_PACING_ROWS - 1);
        JP_LANES(l, JP_LEADS) {
            p->cut[row][l] = in->fast[i][l];
            p->whole[row][l] = jp_clamp(in->fast[i][l] + in->spike[i][l], JP_SIGNAL_MAX);
        }
    }
    p->samples += JP_BLOCK;
    jp_row marked;
    out->pulse = stands_out(p, first, bad | p->bad, marked) ? measure(p, first, bad | p->bad, marked) : (jp_pulse){0};
    if (out->pulse.is_spike)
        jp_pacing_cut(p->cut, JP_PACING_ROWS, start + out->pulse.row);
    for (int i = 0; i < JP_BLOCK; i++)
        JP_LANES(l, JP_LEADS)
            out->fast[i][l] = p->cut[(start + i) & (JP_PACING_ROWS - 1)][l];
    out->bad = p->bad;
    p->bad = bad;
}
