/* The signal between the QRS complexes, in rows of 20 ms that start anew at each beat, so that its T wave can be taken
 * away. slope[i] = level[i] - level[i - 2] and bend[i] = 2 level[i] - level[i - 2] - level[i + 2], which favours P and
 * f waves over T waves and wander. Both saturate at 1023 uV, so sums of 800 products fit 31 bits. */
#include "atria.h"

#define DEFAULT_ONSET (-JP_MS(50))
#define DEFAULT_J JP_MS(50)
#define T_ROWS 19 /* from the J point */
#define P_ROWS 12
#define LATE_P_ROWS 9
#define DOUBTED_PAIRS 16
#define LEAST_CYCLES 3 /* in a mean that is taken away */
#define F_SHORTEST 6   /* periods, in rows */
#define F_LONGEST 14
#define FLUTTER_SHORTEST 8
#define FLUTTER_LAGS (2 * F_LONGEST + 2)
#define QUIET_UV 12 /* waves of this size count for half: they may be hum, or a tremor */

static inline void mean_of_box(const jp_averager *store, int64_t first, jp_row level)
{
    jp_row sum = {0};
    for (int i = 0; i < JP_BOX; i++)
        JP_LANES(l, JP_LEADS)
            sum[l] += store->past[(first + i) & (JP_PAST_SAMPLES - 1)][l];
    JP_LANES(l, JP_LEADS)
        level[l] = sum[l] / JP_UV(JP_BOX);
}

/* Cycles in which every lead was lost are left out, and so are leads that were lost in any other. */
static inline void take_cycles(jp_atria *a, const jp_core *core)
{
    const jp_averager *store = &core->averager;
    const jp_beats *beats = &core->beats;
    int64_t from = jp_max64(store->samples - JP_ATRIA_SAMPLES, JP_BOX * P_ROWS),
            k = jp_max64(beats->count - JP_ATRIA_BEATS, 0);
    uint32_t present = (1u << core->leads) - 1;
    a->leads = present;
    a->cycles = a->rows = 0;
    for (; k + 1 < beats->count; k++) {
        const jp_beat *beat = &beats->beat[k % JP_QUEUE], *next = &beats->beat[(k + 1) % JP_QUEUE];
        if (beat->sample < from || next->sample - beat->sample >= JP_LONGEST_CYCLE || next->sample > store->samples)
            continue;
        uint32_t bad = jp_bad_between(store, beat->sample, next->sample - 1) & present;
        if (bad == present)
            continue;
        a->leads &= ~bad;
        jp_cycle *cycle = &a->cycle[a->cycles++];
        int32_t interval = (int32_t)(next->sample - beat->sample);
        int32_t first = (int32_t)(beat->sample - from + JP_BOX / 2) / JP_BOX;
        int32_t rows = jp_between((interval + a->onset - a->j) / JP_BOX, 0, JP_ATRIA_ROWS - first);
        *cycle = (jp_cycle){.sample = beat->sample,
                            .number = k,
                            .beat_class = beat->beat_class,
                            .interval = interval,
                            .first = first,
                            .rows = rows,
                            .conducted = jp_is_atrial(beat->beat_class) && jp_is_atrial(next->beat_class),
                            .sinus = beat->beat_class == JP_CONDUCTED && next->beat_class == JP_CONDUCTED};
        for (int i = 0; i < rows; i++)
            mean_of_box(store, beat->sample + a->j + i * JP_BOX, a->level[first + i]);
        a->rows = first + rows;
    }
}

/* The mean correlation of each pair of stretches that end at a QRS, from the length of the sum of their unit vectors.
 * The size is that of the mean unit vector, times the stretches' mean length. */
static inline void p_repeat(const jp_atria *a, const jp_averager *store, int32_t rows, int32_t least_interval,
                            jp_row repeat, jp_row size)
{
    jp_row sum[P_ROWS] = {{0}}, own = {0}, lengths = {0};
    int32_t n = 0, taps = rows - 2 * JP_SPAN;
    for (const jp_cycle *cycle = a->cycle; cycle < a->cycle + a->cycles; cycle++) {
        if (!cycle->conducted || cycle->interval < least_interval)
            continue;
        jp_row level[P_ROWS], wave[P_ROWS], mean = {0}, power = {0}, scale;
        for (int i = 0; i < rows; i++)
            mean_of_box(store, cycle->sample + cycle->interval + a->onset - JP_MS(8) - (rows - i) * JP_BOX, level[i]);
        for (int i = 0; i < taps; i++)
            JP_LANES(l, JP_LEADS)
                mean[l] += wave[i][l] = jp_bend((const jp_row *)level + i + JP_SPAN, l);
        for (int l = 0; l < JP_LEADS; l++)
            mean[l] /= taps;
        for (int i = 0; i < taps; i++)
            JP_LANES(l, JP_LEADS) {
                wave[i][l] -= mean[l];
                power[l] += wave[i][l] * wave[i][l];
            }
        for (int l = 0; l < JP_LEADS; l++) {
            int32_t length = jp_has(a->leads, l) ? (int32_t)jp_sqrt(power[l]) + 1 : 1;
            lengths[l] += length;
            scale[l] = (1 << 18) / length * jp_has(a->leads, l);
        }
        for (int i = 0; i < taps; i++)
            JP_LANES(l, JP_LEADS) {
                int32_t unit = jp_round(wave[i][l] * scale[l], 10);
                sum[i][l] += unit;
                own[l] += unit * unit;
            }
        n++;
    }
    for (int l = 0; l < JP_LEADS; l++) {
        int64_t power = 0;
        for (int i = 0; i < taps; i++)
            power += (int64_t)sum[i][l] * sum[i][l];
        repeat[l] = (int32_t)((power - own[l]) / (JP_SHARE * jp_max(n * (n - 1), 1)));
        size[l] = (int32_t)(jp_sqrt(power) * lengths[l] / (JP_SHARE * jp_max(n * n, 1)));
    }
}

static inline int best_lead(const jp_atria *a, const jp_row score)
{
    int best = -1;
    for (int l = 0; l < JP_LEADS; l++)
        if (jp_has(a->leads, l) && (best < 0 || score[l] > score[best]))
            best = l;
    return best;
}

static inline int32_t mean_of_leads(const jp_atria *a, const jp_row score)
{
    int32_t sum = 0;
    for (int l = 0; l < JP_LEADS; l++)
        sum += jp_has(a->leads, l) * score[l];
    return sum / jp_count(a->leads);
}

/* An early beat's P wave is another, and lies in the T wave. The beats after the longer intervals show the sinus one.
 */
static inline void measure_p_waves(jp_atria *a, const jp_averager *store, int32_t median_interval)
{
    jp_atrial_features *f = &a->features;
    jp_row repeat, size;
    p_repeat(a, store, P_ROWS, 0, repeat, size);
    f->p_repeat = mean_of_leads(a, repeat);
    p_repeat(a, store, LATE_P_ROWS, median_interval, repeat, size);
    int lead = best_lead(a, repeat);
    f->late_p_repeat = repeat[lead];
    f->log_p_size = jp_log2(size[lead] + QUIET_UV);
}

/* `wave` becomes the bend of the cycles that begin with an atrial or else a ventricular beat, less their mean T wave.
 */
static inline void take_t_waves_away(jp_atria *a, int ventricular)
{
    jp_row mean[T_ROWS] = {{0}};
    int32_t count[T_ROWS] = {0};
    for (int subtracting = 0; subtracting <= 1; subtracting++) {
        for (const jp_cycle *cycle = a->cycle; cycle < a->cycle + a->cycles; cycle++) {
            if (ventricular ? cycle->beat_class != JP_VENTRICULAR : !jp_is_atrial(cycle->beat_class))
                continue;
            const jp_row *level = (const jp_row *)a->level + cycle->first;
            jp_row *wave = a->wave + cycle->first;
            for (int i = JP_SPAN; i < cycle->rows - JP_SPAN; i++)
                if (subtracting) {
                    a->valid[cycle->first + i] = i >= T_ROWS || count[i] >= LEAST_CYCLES;
                    JP_LANES(l, JP_LEADS)
                        wave[i][l] = jp_clamp(jp_bend(level + i, l) - (i < T_ROWS ? mean[i][l] : 0), JP_WAVE_MAX);
                } else if (i < T_ROWS) {
                    count[i]++;
                    JP_LANES(l, JP_LEADS)
                        mean[i][l] += jp_bend(level + i, l);
                }
        }
        for (int i = 0; i < T_ROWS && !subtracting; i++)
            for (int l = 0; l < JP_LEADS && count[i]; l++)
                mean[i][l] /= count[i];
    }
}

static inline void take_slopes(jp_atria *a)
{
    jp_zero(a->valid, sizeof a->valid);
    for (const jp_cycle *cycle = a->cycle; cycle < a->cycle + a->cycles; cycle++)
        for (int i = jp_is_atrial(cycle->beat_class) ? JP_SPAN : T_ROWS; i < cycle->rows; i++) {
            const jp_row *level = (const jp_row *)a->level + cycle->first + i;
            a->valid[cycle->first + i] = 1;
            JP_LANES(l, JP_LEADS)
                a->wave[cycle->first + i][l] = jp_clamp(level[0][l] - level[-JP_SPAN][l], JP_WAVE_MAX);
        }
}

/* Gives the mean size of `wave`, and cuts it off at twice that, so that no jolt or T wave outweighs the small waves. */
static inline void level_out(jp_atria *a, jp_row size)
{
    int32_t count = 0;
    JP_LANES(l, JP_LEADS)
        size[l] = 0;
    for (int i = 0; i < a->rows; i++) {
        count += a->valid[i];
        JP_LANES(l, JP_LEADS)
            size[l] += a->valid[i] * jp_abs(a->wave[i][l]);
    }
    for (int l = 0; l < JP_LEADS; l++)
        size[l] /= jp_max(count, 1);
    for (int i = 0; i < a->rows; i++)
        JP_LANES(l, JP_LEADS)
            a->wave[i][l] = a->valid[i] * jp_clamp(a->wave[i][l], 2 * size[l]);
}

/* How `wave` correlates with itself `lag` rows later, where both are known. A few pairs prove little. */
static inline void repeat_after(const jp_atria *a, int32_t lag, jp_row repeat)
{
    jp_row product = {0}, power = {0};
    int32_t pairs = DOUBTED_PAIRS;
    for (int i = lag; i < a->rows; i++) {
        if (!(a->valid[i] & a->valid[i - lag]))
            continue;
        pairs++;
        JP_LANES(l, JP_LEADS) {
            int32_t now = a->wave[i][l], then = a->wave[i - lag][l];
            product[l] += now * then;
            power[l] += now * now + then * then;
        }
    }
    for (int l = 0; l < JP_LEADS; l++) {
        int64_t whole = ((int64_t)power[l] / 2 + pairs * QUIET_UV * QUIET_UV) * pairs;
        repeat[l] =
            jp_has(a->leads, l) ? (int32_t)((int64_t)JP_SHARE * product[l] * (pairs - DOUBTED_PAIRS) / whole) : 0;
    }
}

static inline void measure_f_waves(jp_atria *a)
{
    jp_row size, repeat, best = {0};
    level_out(a, size);
    for (int lag = F_SHORTEST; lag <= F_LONGEST; lag++) {
        repeat_after(a, lag, repeat);
        JP_LANES(l, JP_LEADS)
            best[l] = jp_max(best[l], repeat[l]);
    }
    a->features.f_waves = mean_of_leads(a, best);
    for (int l = 0; l < JP_LEADS; l++)
        size[l] = -size[l];
    a->features.log_residual = jp_log2(QUIET_UV - size[best_lead(a, size)]);
}

/* Waves that keep step with the beats went with the mean T wave. They are still there after it. */
static inline void measure_late_waves(jp_atria *a)
{
    jp_row r[F_LONGEST + 1], best = {0};
    for (const jp_cycle *cycle = a->cycle; cycle < a->cycle + a->cycles; cycle++)
        jp_zero(a->valid + cycle->first, (size_t)jp_min(cycle->rows, T_ROWS));
    for (int lag = FLUTTER_SHORTEST / 2; lag <= F_LONGEST; lag++)
        repeat_after(a, lag, r[lag]);
    for (int n = FLUTTER_SHORTEST; n <= F_LONGEST; n++)
        JP_LANES(l, JP_LEADS)
            best[l] = jp_max(best[l], jp_pick(r[n / 2][l] < 0, r[n][l], 0));
    a->features.late_waves = best[best_lead(a, best)];
}

/* Flutter keeps time with the beats, so nothing is taken away. It repeats after one and two periods, and is the
 * opposite of itself after a half and one and a half. */
static inline void measure_flutter_waves(jp_atria *a)
{
    jp_row size, r[FLUTTER_LAGS], best = {0};
    take_slopes(a);
    level_out(a, size);
    for (int lag = FLUTTER_SHORTEST / 2; lag < FLUTTER_LAGS; lag++)
        repeat_after(a, lag, r[lag]);
    for (int n = FLUTTER_SHORTEST; n <= F_LONGEST; n++)
        JP_LANES(l, JP_LEADS) {
            int32_t twice = jp_max(jp_max(r[2 * n - 1][l], r[2 * n][l]), r[2 * n + 1][l]);
            int32_t halves = r[n / 2][l] + r[(n + 1) / 2][l] + r[3 * n / 2][l] + r[(3 * n + 1) / 2][l];
            best[l] = jp_max(best[l], r[n][l] + twice - halves / 2);
        }
    int lead = best_lead(a, best);
    a->features.flutter_waves = best[lead];
    a->features.log_flutter = jp_log2(size[lead] + QUIET_UV);
}

JP_HOT int32_t jp_atria_measure(jp_atria *a, const jp_core *core)
{
    const jp_reading *reading = &core->reading;
    if (reading->found || !a->j) {
        a->onset = reading->found ? jp_between(reading->points.onset - JP_FIDUCIAL, -JP_MS(140), 0) : DEFAULT_ONSET;
        a->j = reading->found ? jp_between(reading->points.j - JP_FIDUCIAL, 1, JP_MS(160)) : DEFAULT_J;
    }
    a->drops = 0;
    take_cycles(a, core);
    if (!a->cycles || !a->leads)
        return 0;
    jp_zero(a->valid, sizeof a->valid);
    take_t_waves_away(a, 0);
    take_t_waves_away(a, 1);
    jp_atria_find_dropped(a);
    int32_t median_interval = jp_atria_intervals(a, &core->beats);
    if (!median_interval)
        return 0;
    measure_p_waves(a, &core->averager, median_interval);
    measure_f_waves(a);
    measure_late_waves(a);
    measure_flutter_waves(a);
    return 1;
}
