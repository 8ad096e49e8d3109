/* Heart block: the atria keep their own time, and some of their waves get no answer. An early P wave that is not
 * conducted does not keep time, and a pause of the sinus node holds no P wave, so neither counts. */
#include "atria.h"

#define LEAST_CYCLES 4
#define LEAST_P_UV 50 /* of bend, which is about one and a half times a P wave's height */
#define STANDS_OUT 3  /* times the mean size of the whole */
#define P_REACH 5     /* rows to either side, in which a P wave is the highest */
#define MOST_WAVES 48
#define SHORTEST_PP 22 /* rows: 136 to 40 a minute */
#define LONGEST_PP 75
#define ON_TIME_PERCENT 10 /* the interval that holds a QRS is the shorter by some hundredths */
#define LONGEST_PR 20      /* rows from the peak of a P wave to a QRS that it can have caused */
#define AFTER_BEAT 10      /* rows from the J point, in which the AV node cannot yet conduct */
#define AFTER_VENTRICULAR 20
#define T_END 23      /* rows from the J point */
#define P_STRETCH 14  /* rows before a QRS */
#define SHAPE_REACH 4 /* rows to either side */
#define MISFIT_PERCENT 15
#define WHOLE_CYCLES 5  /* at an even pace, and then... */
#define HALVED_CYCLES 4 /* ...at half of it */
#define STRAY_CYCLES 4  /* of ectopic beats or noise, that a halved rate outlasts */

typedef struct {
    int32_t lead, sign, height;
} p_view;

typedef struct {
    int32_t row, cycle, dropped;
} p_wave;

static int32_t highest(const jp_atria *a, int32_t from, int32_t to, int lead, int32_t sign)
{
    int32_t most = 0;
    for (int i = jp_max(from, 0); i < jp_min(to, a->rows); i++)
        most = jp_max(most, a->valid[i] * sign * a->wave[i][lead]);
    return most;
}

/* The first row that is clear of the T wave, whose end can be as sharp as a P wave. */
static int32_t diastole(const jp_cycle *cycle) { return cycle->first + jp_between(cycle->rows - P_STRETCH, 0, T_END); }

/* The lead and the sign in which most cycles hold a wave that stands furthest out. Its height is 0 if none does. */
static p_view best_view(const jp_atria *a)
{
    jp_row tops[2][JP_ATRIA_BEATS] = {{{0}}}, size = {0};
    int32_t rows = 0, best_ratio = STANDS_OUT * JP_SHARE;
    for (int k = 0; k < a->cycles; k++)
        for (int i = diastole(&a->cycle[k]); i < a->cycle[k].first + a->cycle[k].rows; i++) {
            rows += a->valid[i];
            JP_LANES(l, JP_LEADS) {
                int32_t wave = a->valid[i] * a->wave[i][l];
                tops[0][k][l] = jp_max(tops[0][k][l], wave);
                tops[1][k][l] = jp_max(tops[1][k][l], -wave);
                size[l] += jp_abs(wave);
            }
        }
    p_view best = {0};
    for (int l = 0; l < JP_LEADS; l++)
        for (int down = 0; down <= 1 && jp_has(a->leads, l); down++) {
            int32_t heights[JP_ATRIA_BEATS];
            for (int k = 0; k < a->cycles; k++)
                heights[k] = tops[down][k][l];
            int32_t height = jp_ranked(heights, a->cycles, a->cycles / 2);
            int32_t ratio = JP_SHARE * height * rows / (size[l] + 1);
            if (height >= LEAST_P_UV && ratio > best_ratio)
                best = (p_view){l, down ? -1 : 1, height}, best_ratio = ratio;
        }
    return best;
}

/* Where the mean T wave that was taken away bends sharply, one that comes a little late leaves a wave behind. */
static int is_on_t_wave(const jp_atria *a, int32_t row, p_view view)
{
    int32_t most = 0;
    for (int i = jp_max(row - 2, 0); i <= row + 2 && i < a->rows; i++)
        if (a->valid[i])
            most = jp_max(most, jp_abs(jp_bend(a->level + i, view.lead) - a->wave[i][view.lead]));
    return 4 * most > 3 * view.height;
}

/* A cycle with something much higher in it may hold a beat that was missed, and gives none. */
static int32_t find_p_waves(const jp_atria *a, p_view view, p_wave *found)
{
    int32_t count = 0;
    for (int k = 0; k < a->cycles; k++) {
        int32_t first = a->cycle[k].first, end = first + a->cycle[k].rows;
        int32_t clear = diastole(&a->cycle[k]);
        if (jp_max(highest(a, clear, end, view.lead, 1), highest(a, clear, end, view.lead, -1)) > 2 * view.height)
            continue;
        for (int i = first; i < end && count < MOST_WAVES; i++) {
            int32_t height = a->valid[i] * view.sign * a->wave[i][view.lead];
            if (5 * height < 3 * view.height || height < highest(a, i - P_REACH, i + P_REACH, view.lead, view.sign))
                continue;
            if (!is_on_t_wave(a, i, view)) {
                found[count++] = (p_wave){i, k, 0};
                i += P_REACH;
            }
        }
    }
    return count;
}

static int is_on_time(int32_t time, int32_t period) { return 100 * jp_abs(time - period) <= ON_TIME_PERCENT * period; }

/* In rows; 0 unless five in six of the waves keep to it, or to twice it where a QRS has hidden one. */
static int32_t atrial_period(const p_wave *waves, int32_t count)
{
    int32_t apart[MOST_WAVES], kept = 0;
    for (int k = 1; k < count; k++)
        apart[k - 1] = waves[k].row - waves[k - 1].row;
    int32_t period = count > LEAST_CYCLES ? jp_ranked(apart, count - 1, (count - 1) / 3) : 0;
    for (int k = 0; k < count - 1; k++)
        kept += is_on_time(apart[k], period) || is_on_time(apart[k], 2 * period);
    return period >= SHORTEST_PP && period <= LONGEST_PP && 6 * kept >= 5 * (count - 1) ? period : 0;
}

static int32_t mark_dropped(const jp_atria *a, p_wave *waves, int32_t count, int32_t period)
{
    int32_t drops = 0;
    for (int k = 0; k < count; k++) {
        const jp_cycle *cycle = &a->cycle[waves[k].cycle];
        int32_t row = waves[k].row - cycle->first;
        int unanswered = cycle->rows - row > LONGEST_PR && 5 * cycle->interval > 6 * period * JP_BOX;
        int conductible = row >= (jp_is_atrial(cycle->beat_class) ? AFTER_BEAT : AFTER_VENTRICULAR);
        int after = k && is_on_time(waves[k].row - waves[k - 1].row, period);
        int before = k + 1 < count && is_on_time(waves[k + 1].row - waves[k].row, period);
        drops += waves[k].dropped = unanswered && conductible && (after || before);
    }
    return drops;
}

/* The end of a T wave, or a U wave, can lie midway between two P waves. But it has another shape, in one lead or more.
 */
static int dropped_are_alike(const jp_atria *a, const p_wave *waves, int32_t count)
{
    int64_t misfit = 0, power = 0;
    for (int i = -SHAPE_REACH; i <= SHAPE_REACH; i++)
        for (int l = 0; l < JP_LEADS; l++) {
            int32_t sum[2] = {0}, n[2] = {0};
            for (const p_wave *wave = waves; wave < waves + count && jp_has(a->leads, l); wave++)
                if (wave->row + i >= 0 && wave->row + i < a->rows && a->valid[wave->row + i])
                    sum[wave->dropped] += a->wave[wave->row + i][l], n[wave->dropped]++;
            if (!n[0] || !n[1])
                continue;
            int32_t other = sum[0] / n[0], dropped = sum[1] / n[1];
            misfit += (other - dropped) * (other - dropped);
            power += other * other + dropped * dropped;
        }
    return 100 * misfit < MISFIT_PERCENT * power;
}

static void drop_by_waves(jp_atria *a)
{
    p_wave waves[MOST_WAVES];
    p_view view = best_view(a);
    int32_t count = view.height && a->cycles >= LEAST_CYCLES ? find_p_waves(a, view, waves) : 0;
    int32_t period = atrial_period(waves, count);
    if (!period || !mark_dropped(a, waves, count, period) || !dropped_are_alike(a, waves, count))
        return;
    for (int k = 0; k < count; k++)
        a->cycle[waves[k].cycle].dropped |= waves[k].dropped;
}

static int halves_at(const jp_atria *a, int first)
{
    if (first < WHOLE_CYCLES || first + HALVED_CYCLES > a->cycles)
        return 0;
    const jp_cycle *cycle = a->cycle + first;
    for (int k = -WHOLE_CYCLES; k < HALVED_CYCLES; k++)
        if (!cycle[k].sinus || !is_on_time(cycle[k].interval, cycle[-1].interval * (k < 0 ? 1 : 2)))
            return 0;
    return 1;
}

/* From about 100 a minute on, the dropped wave of a 2:1 block lies in the T wave and cannot be seen. But the sinus node
 * cannot halve its rate at one beat and keep it there. The block lasts until the rate jumps again. */
static void drop_by_halving(jp_atria *a)
{
    for (int k = 0; k < a->cycles; k++) {
        jp_cycle *cycle = &a->cycle[k];
        int64_t since = cycle->number - a->halved.number;
        int goes_on = cycle->sinus && since <= STRAY_CYCLES + 1 && is_on_time(cycle->interval, a->halved.interval);
        if (since > 0 && (goes_on || halves_at(a, k))) {
            cycle->dropped = 1;
            a->halved = *cycle;
        }
    }
}

void jp_atria_find_dropped(jp_atria *a)
{
    drop_by_waves(a);
    drop_by_halving(a);
    for (int k = 0; k < a->cycles; k++)
        if (a->cycle[k].dropped)
            a->dropped[a->drops++] = k;
}
