/* average = sum(w x) / sum(w), lead by lead, with w the inverse of each beat's noise variance.
 * A beat's baseline is the line from its PR segment to that of the next normal beat.
 * Beats saturate at 2^19 units, w stays under 2^17 and a bin holds at most 128 beats: sums need 43 bits. */
#include "levels.h"

#define NOISE_FLOOR_UV 15 /* beats differ by about this without any noise */
#define WORST_NOISE_UV 4000
#define KNOT_REACH JP_MS(2600) /* the next normal beat serves as a knot up to here */
#define DEFAULT_KNOT (JP_FIDUCIAL - JP_MS(80))
#define FOLLOW_BEATS 8
#define FOLLOW_MAX JP_UV(400)
#define QRS_BOX (JP_FIDUCIAL / JP_BOX)
#define QRS_BOXES 3 /* to either side; these vary with breathing and say nothing about noise */
#define P_BOXES 3
#define ST_BOX (QRS_BOX + QRS_BOXES)
#define WILD 4            /* times a lead's noise: a larger misfit is a jolt or a true change */
#define STEADY_PERCENT 90 /* correlation of successive QRS complexes in a usable lead */

static inline const int32_t *past(const jp_averager *a, int64_t sample)
{
    return a->past[sample & (JP_PAST_SAMPLES - 1)];
}

JP_HOT void jp_averager_store(jp_averager *a, const jp_row *block, uint32_t bad)
{
    a->bad[a->samples / JP_BLOCK % JP_PAST_BLOCKS] = (uint8_t)bad;
    jp_ring_store(a->past, JP_PAST_SAMPLES, a->samples, block);
    a->samples += JP_BLOCK;
}

static inline uint32_t bad_between(const jp_averager *a, int64_t from, int64_t to)
{
    uint32_t bad = 0;
    for (int64_t block = from / JP_BLOCK; block <= to / JP_BLOCK; block++)
        bad |= a->bad[block % JP_PAST_BLOCKS];
    return bad;
}

static inline void knot_level(const jp_averager *a, int64_t sample, jp_row level)
{
    JP_LANES(l, JP_LEADS)
        level[l] = 0;
    for (int k = -JP_BOX / 2; k < JP_BOX / 2; k++)
        JP_LANES(l, JP_LEADS)
            level[l] += past(a, sample + k)[l];
    JP_LANES(l, JP_LEADS)
        level[l] /= JP_BOX;
}

/* Cut out the beat that starts at `first`. `reach` is the distance to the neighbour used as a knot, or 0. */
static inline void cut(const jp_averager *a, int64_t first, int32_t reach, jp_row *beat)
{
    int32_t knot = a->knot ? a->knot : DEFAULT_KNOT;
    jp_row here, there, slope_q8 = {0};
    knot_level(a, first + knot, here);
    knot_level(a, first + knot + reach, there);
    for (int l = 0; l < JP_LEADS && reach && !a->equal_weights; l++)
        slope_q8[l] = jp_clamp(there[l] - here[l], JP_SIGNAL_MAX) * 256 / reach;
    for (int i = 0; i < JP_BEAT_ROWS; i++) {
        const int32_t *x = past(a, first + i);
        JP_LANES(l, JP_LEADS)
            beat[i][l] = jp_clamp(x[l] - here[l] - jp_round(slope_q8[l] * (i - knot), 8), JP_SIGNAL_MAX);
    }
}

static inline void check_steady(jp_averager *a, const jp_row *box, uint32_t bad)
{
    a->steady = 0;
    for (int l = 0; l < JP_LEADS; l++) {
        int64_t xx = 0, yy = 0, xy = 0;
        for (int k = QRS_BOX - QRS_BOXES; k <= QRS_BOX + QRS_BOXES; k++) {
            int64_t x = box[k][l], y = a->previous[k][l];
            xx += x * x;
            yy += y * y;
            xy += x * y;
        }
        a->steady |= (uint32_t)(200 * xy > STEADY_PERCENT * (xx + yy)) << l & ~bad;
    }
}

/* Noise is what sets this beat apart from the last few, between its P wave and the end of its T wave.
 * A true change does that too, but then the beat still resembles the one before it. */
static inline void weigh(const jp_averager *a, const jp_row *box, uint32_t bad, jp_row weight)
{
    int64_t power[JP_LEADS] = {0}, step_power[JP_LEADS] = {0};
    int count = 0, last = jp_t_end(a->interval) / JP_BOX;
    for (int k = QRS_BOX - QRS_BOXES - P_BOXES; k < last; k++) {
        if (k >= QRS_BOX - QRS_BOXES && k < ST_BOX)
            continue;
        count++;
        JP_LANES(l, JP_LEADS) {
            int32_t misfit = box[k][l] - a->expected[k][l], step = box[k][l] - a->previous[k][l];
            power[l] += (int64_t)misfit * misfit;
            step_power[l] += (int64_t)step * step;
        }
    }
    for (int l = 0; l < JP_LEADS; l++) {
        int64_t least = step_power[l] < power[l] ? step_power[l] : power[l];
        int32_t variance = (int32_t)jp_clamp64(least / count / (JP_UV(1) * JP_UV(1)), WORST_NOISE_UV * WORST_NOISE_UV);
        weight[l] = JP_WEIGHT_ONE / (a->equal_weights ? 4096 : variance + NOISE_FLOOR_UV * NOISE_FLOOR_UV);
        weight[l] *= !jp_has(bad, l);
    }
}

/* Give the noise's SVD a few samples of this beat's misfit, from the ST segment and the start of the T wave. */
static inline void follow_noise(jp_averager *a, const jp_row *box, const jp_row weight)
{
    jp_row root, noise[JP_SVD_FEW_ROWS];
    for (int l = 0; l < JP_LEADS; l++)
        root[l] = a->expected_beats[l] ? (int32_t)jp_sqrt(weight[l]) : 0; /* 2^12 / uV */
    for (int i = 0; i < JP_SVD_FEW_ROWS; i++)
        JP_LANES(l, JP_LEADS) {
            int32_t misfit = box[ST_BOX + 2 * i][l] - a->expected[ST_BOX + 2 * i][l];
            noise[i][l] = jp_clamp(misfit * root[l] / (JP_UV(1 << 12) / JP_NOISE_ONE), WILD * JP_NOISE_ONE);
        }
    jp_svd_few(&a->noise, (const jp_row *)noise);
}

/* One wild beat must not drag the expectation along, but a lasting change must. */
static inline void expect(jp_averager *a, const jp_row *box, uint32_t bad)
{
    jp_row limit, rate_q8;
    for (int l = 0; l < JP_LEADS; l++) {
        int32_t beats = a->expected_beats[l] = jp_min(a->expected_beats[l] + !jp_has(bad, l), FOLLOW_BEATS);
        limit[l] = beats < FOLLOW_BEATS ? 2 * JP_SIGNAL_MAX : FOLLOW_MAX;
        rate_q8[l] = jp_has(bad, l) ? 0 : 256 / beats;
    }
    for (int k = 0; k < JP_BOXES; k++)
        JP_LANES(l, JP_LEADS) {
            a->expected[k][l] += jp_round(jp_clamp(box[k][l] - a->expected[k][l], limit[l]) * rate_q8[l], 8);
            a->previous[k][l] = box[k][l];
        }
}

static inline void add(jp_averager *a, int64_t sample, int32_t reach)
{
    int64_t first = sample - JP_FIDUCIAL;
    int64_t from = first + jp_min(reach, 0), to = sample + jp_max(reach, jp_t_end(a->interval) - JP_FIDUCIAL);
    if (from < jp_max64(a->samples - JP_PAST_SAMPLES, 0) || first + JP_BEAT_ROWS > a->samples ||
        (a->end_sample && to >= a->end_sample))
        return;
    uint32_t bad = bad_between(a, from, to);

    jp_row beat[JP_BEAT_ROWS], box[JP_BOXES] = {{0}}, weight;
    cut(a, first, reach, beat);
    for (int k = 0; k < JP_BOXES; k++) {
        for (int i = 0; i < JP_BOX; i++)
            JP_LANES(l, JP_LEADS)
                box[k][l] += beat[k * JP_BOX + i][l];
        JP_LANES(l, JP_LEADS)
            box[k][l] /= JP_BOX;
    }
    check_steady(a, (const jp_row *)box, bad);
    weigh(a, (const jp_row *)box, bad, weight);
    if (a->follow_noise)
        follow_noise(a, (const jp_row *)box, weight);
    expect(a, (const jp_row *)box, bad);
    for (int i = 0; i < JP_BEAT_ROWS; i++)
        JP_LANES(l, JP_LEADS)
            a->sum[i][l] += (int64_t)weight[l] * beat[i][l];
    JP_LANES(l, JP_LEADS) {
        a->sum_weight[l] += weight[l];
        a->sum_beats[l] += weight[l] > 0;
    }
}

/* Beats of another shape have another fiducial point, so they cannot join the old ones. */
static void restart(jp_averager *a, int32_t shape)
{
    jp_zero(a->sum, sizeof a->sum);
    for (int l = 0; l < JP_LEADS; l++) {
        a->sum_weight[l] = a->sum_beats[l] = a->expected_beats[l] = 0;
        for (int k = 0; k < JP_BINS; k++)
            a->bin[k].weight[l] = a->bin[k].beats[l] = 0;
    }
    a->shape = shape;
    a->knot = 0;
}

/* The distance to the nearest normal beat in one direction that is close enough to be a knot, or 0. */
static inline int32_t neighbour(const jp_beats *beats, int64_t index, int direction)
{
    const jp_beat *own = &beats->beat[index % JP_QUEUE];
    for (int64_t k = index + direction; k >= 0 && k < beats->count && k >= beats->count - JP_QUEUE; k += direction) {
        const jp_beat *other = &beats->beat[k % JP_QUEUE];
        if (jp_abs64(other->sample - own->sample) > KNOT_REACH)
            break;
        if (other->label == JP_NORMAL && other->shape == own->shape)
            return (int32_t)(other->sample - own->sample);
    }
    return 0;
}

JP_HOT void jp_averager_take(jp_averager *a, const jp_beats *beats, int32_t all)
{
    for (; a->taken < beats->count; a->taken++) {
        const jp_beat *beat = &beats->beat[a->taken % JP_QUEUE];
        if (beat->label != JP_NORMAL)
            continue;
        int32_t reach = neighbour(beats, a->taken, 1);
        if (!reach && !all && beats->settled_sample < beat->sample + KNOT_REACH)
            return;
        if (beat->shape != a->shape)
            restart(a, beat->shape);
        if (a->taken + 1 < beats->count) {
            int64_t to_next = jp_clamp64(beats->beat[(a->taken + 1) % JP_QUEUE].sample - beat->sample, KNOT_REACH);
            a->interval += ((int32_t)to_next - a->interval) / (a->interval ? 4 : 1);
        }
        add(a, beat->sample, reach ? reach : neighbour(beats, a->taken, -1));
    }
}

JP_HOT void jp_averager_delineate(const jp_averager *a, jp_beat *beat)
{
    jp_row rows[JP_BEAT_ROWS];
    jp_points points;
    int64_t first = beat->sample - JP_FIDUCIAL;
    if (first < jp_max64(a->samples - JP_PAST_SAMPLES, 0) || first + JP_BEAT_ROWS > a->samples)
        return;
    cut(a, first, 0, rows);
    if (jp_delineate((const jp_row *)rows, ~bad_between(a, first, first + JP_BEAT_ROWS - 1), &points)) {
        beat->onset = points.onset - JP_FIDUCIAL;
        beat->j = points.j - JP_FIDUCIAL;
    }
}

JP_HOT void jp_averager_close_bin(jp_averager *a)
{
    jp_bin *bin = &a->bin[a->newest = (a->newest + 1) % JP_BINS];
    int64_t inverse[JP_LEADS];
    for (int l = 0; l < JP_LEADS; l++) {
        inverse[l] = a->sum_weight[l] ? ((int64_t)1 << 42) / a->sum_weight[l] : 0;
        bin->weight[l] = a->sum_weight[l];
        bin->beats[l] = a->sum_beats[l];
        a->sum_weight[l] = a->sum_beats[l] = 0;
    }
    for (int i = 0; i < JP_BEAT_ROWS; i++)
        for (int l = 0; l < JP_LEADS; l++) {
            bin->mean[i][l] = (int32_t)jp_round64(a->sum[i][l] * inverse[l], 42);
            a->sum[i][l] = 0;
        }
}

JP_HOT void jp_averager_read(const jp_averager *a, int32_t least_bins, int32_t most_bins, jp_reading *r)
{
    const jp_bin *bin[JP_BINS];
    jp_row share_q11[JP_BINS] = {{0}};
    for (int k = 0; k < JP_BINS; k++)
        bin[k] = &a->bin[(a->newest + JP_BINS - k) % JP_BINS];
    for (int l = 0; l < JP_LEADS; l++) {
        int64_t total = 0, so_far = 0;
        int32_t count = 0, beats = 0, given = 0;
        for (; count < most_bins &&
               (count < least_bins || total < JP_WEIGHT_ONE / (JP_TARGET_ERROR_UV * JP_TARGET_ERROR_UV));
             count++) {
            total += bin[count]->weight[l];
            beats += bin[count]->beats[l];
        }
        /* A level is never carried on from beats older than two bins. */
        int fresh = bin[0]->beats[l] || (most_bins > 1 && bin[1]->beats[l]);
        r->source[l] = fresh && beats >= 2 ? JP_MEASURED : JP_UNMEASURED;
        r->noise[l] = total ? (int32_t)jp_sqrt((int64_t)JP_WEIGHT_ONE * JP_UNITS_PER_UV * JP_UNITS_PER_UV / total) : 0;
        r->span_bins[l] = count;
        r->beats[l] = beats;
        for (int k = 0; k < count && r->source[l]; k++) {
            so_far += bin[k]->weight[l];
            share_q11[k][l] = (int32_t)(so_far * 2048 / total) - given;
            given += share_q11[k][l];
        }
    }
    for (int i = 0; i < JP_BEAT_ROWS; i++)
        JP_LANES(l, JP_LEADS) {
            int32_t sum = 0;
            JP_UNROLLED for (int k = 0; k < JP_BINS; k++) sum += share_q11[k][l] * bin[k]->mean[i][l];
            r->average[i][l] = jp_round(sum, 11);
        }
    r->shape = a->shape;
}
