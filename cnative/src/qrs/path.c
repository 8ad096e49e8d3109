/* The likeliest sequence of beats among the candidates, by dynamic programming:
 *
 *     total[i] = score[i] + the most, over the last beat and the candidates j before i, of total[j] + interval(j, i)
 *
 * interval() is the log-odds of that interval, learnt from the patient. So a steady rhythm carries weak beats through
 * noise, while bigeminy and fibrillation are taken as they come. Scores are under 2^15, and 48 of them sum to 2^21. */
#include "qrs.h"

#define REFRACTORY_STEPS STEPS_MS(200) /* Pan and Tompkins (1985) */
#define LONG_AGO_STEPS (1 << 20)
#define IMPOSSIBLE (INT32_MIN / 4)
#define BINS_PER_OCTAVE 12
#define ANY_INTERVAL_Q16 600 /* the chance left to an interval not seen lately: 1 % */
#define NEUTRAL_Q16 8000     /* an interval this common, one in eight, counts neither for nor against */
#define MEMORY_SHIFT 5       /* 32 intervals */
#define MEAN_BEATS 8
#define EARLY_PERCENT 80 /* of the last and of the mean interval */

#define WAVE_STEPS STEPS_MS(560)     /* a P or T wave lies within this of its QRS, */
#define WAVE_MARGIN (3 * JP_BIT / 2) /* and a neighbour this much smaller looks like one */
#define CLOSE_PERCENT 75             /* of the mean interval: a shorter one pays a part of JP_CLOSE_COST */
#define SHADOW_STEPS STEPS_MS(320)   /* this near a larger beat, nothing founds a shape */
#define SHADOW_MARGIN (JP_BIT / 4)
#define T_STEPS STEPS_MS(360) /* this soon after a beat, a wave of any height may be its T wave: */
#define T_MARGIN (2 * JP_BIT) /* one with under half its slope (Pan and Tompkins 1985), or as much blunter */
#define T_GAIN 4              /* each further bit costs this */

static int bin_of(int32_t steps)
{
    return jp_between((jp_log2(steps) - jp_log2(REFRACTORY_STEPS)) * BINS_PER_OCTAVE / JP_BIT, 0, JP_INTERVAL_BINS - 1);
}

static int32_t steps_between(int64_t earlier, int64_t later)
{
    return (int32_t)jp_clamp64(later - earlier, LONG_AGO_STEPS);
}

static void tabulate(jp_path *p)
{
    JP_LANES(k, JP_INTERVAL_BINS)
        p->log_odds[k] =
            (jp_log2_lane(p->seen_q16[k] + ANY_INTERVAL_Q16) - jp_log2(NEUTRAL_Q16)) * JP_INTERVAL_GAIN >> 8;
}

void jp_path_reset(jp_path *p, int64_t step)
{
    p->count = p->last_steps = p->passed_over = 0;
    p->last = (jp_candidate){.step = step - LONG_AGO_STEPS};
    tabulate(p);
}

/* What a wave pays for looking like the T wave of the one before it: for being less steep, and blunter. */
static int32_t t_wave_cost(const jp_candidate *first, const jp_candidate *second)
{
    int32_t steps = steps_between(first->step, second->step);
    if (first->score <= SURE_SCORE || steps < REFRACTORY_STEPS || steps >= T_STEPS)
        return 0;
    return T_GAIN * jp_max(first->steep - second->steep + jp_max(second->blunt - first->blunt, 0) - T_MARGIN, 0);
}

void jp_path_offer(jp_path *p, jp_candidate candidate)
{
    int32_t cost = 0;
    for (int i = 0; i < p->count; i++)
        cost = jp_max(cost, t_wave_cost(&p->waiting[i], &candidate));
    candidate.qrs_like = candidate.score > SURE_SCORE && candidate.steep > -T_MARGIN;
    candidate.score -= cost;
    if (candidate.score < HOPELESS_SCORE || p->count == JP_CANDIDATES)
        return;
    int k = p->count++;
    for (; k > 0 && p->waiting[k - 1].step > candidate.step; k--)
        p->waiting[k] = p->waiting[k - 1];
    p->waiting[k] = candidate;
}

void jp_path_withdraw(jp_path *p, int64_t from_step, int64_t to_step)
{
    int kept = 0;
    for (int i = 0; i < p->count; i++)
        if (p->waiting[i].step < from_step || p->waiting[i].step > to_step)
            p->waiting[kept++] = p->waiting[i];
    p->count = kept;
}

static int32_t interval_score(const jp_path *p, const jp_candidate *first, const jp_candidate *second)
{
    int32_t steps = steps_between(first->step, second->step);
    if (steps < REFRACTORY_STEPS)
        return IMPOSSIBLE;
    int32_t score = p->log_odds[bin_of(steps)];
    if (steps < WAVE_STEPS) {
        int32_t usual = jp_between(p->mean_steps * CLOSE_PERCENT / 100, REFRACTORY_STEPS + 1, WAVE_STEPS);
        if (second->periods.before)
            usual = jp_min(usual, second->periods.before);
        score -= JP_CLOSE_COST * jp_max(usual - steps, 0) / (WAVE_STEPS - REFRACTORY_STEPS);
        score -= jp_max(jp_abs(first->size - second->size) - WAVE_MARGIN, 0);
    }
    return score;
}

/* The first candidate of the best sequence, and its `second`; -1 for those that it lacks. */
static int first_of_best(const jp_path *p, int *second)
{
    int32_t total[JP_CANDIDATES], best = 0;
    int before[JP_CANDIDATES], choice = -1;
    for (int i = 0; i < p->count; i++) {
        total[i] = interval_score(p, &p->last, &p->waiting[i]);
        before[i] = -1;
        for (int j = 0; j < i; j++) {
            int32_t through = total[j] + interval_score(p, &p->waiting[j], &p->waiting[i]);
            before[i] = through > total[i] ? j : before[i];
            total[i] = jp_max(total[i], through);
        }
        total[i] += p->waiting[i].score;
        choice = total[i] > best ? i : choice;
        best = jp_max(best, total[i]);
    }
    for (*second = -1; choice >= 0 && before[choice] >= 0; choice = before[choice])
        *second = choice;
    return choice;
}

/* Within a tenth of the interval from its middle. */
static int is_midway(int64_t earlier, int64_t step, int64_t later)
{
    return 5 * jp_abs64(2 * step - earlier - later) < later - earlier && later - earlier >= 2 * REFRACTORY_STEPS;
}

int jp_path_next(jp_path *p, int64_t horizon, jp_candidate *beat, jp_candidate *after)
{
    if (!p->count || p->waiting[0].step > horizon)
        return 0;
    int second, first = first_of_best(p, &second), found = first >= 0 && p->waiting[first].step <= horizon, kept = 0;
    if (found)
        *beat = p->waiting[first];
    *after = second < 0 ? (jp_candidate){0} : p->waiting[second];
    for (int i = 0; i < first && p->waiting[i].step <= horizon; i++)
        p->passed_over |= p->waiting[i].qrs_like && is_midway(p->last.step, p->waiting[i].step, p->waiting[first].step);
    for (int i = 0; i < p->count; i++)
        if (p->waiting[i].step > (found ? beat->step + REFRACTORY_STEPS - 1 : horizon))
            p->waiting[kept++] = p->waiting[i];
    p->count = kept;
    return found;
}

static int overshadows(const jp_candidate *other, jp_candidate beat)
{
    return other->score > SURE_SCORE && jp_abs64(other->step - beat.step) < SHADOW_STEPS &&
           other->size > beat.size + SHADOW_MARGIN;
}

int jp_path_may_be_wave(const jp_path *p, jp_candidate beat)
{
    int found = overshadows(&p->last, beat);
    for (int i = 0; i < p->count; i++)
        found |= overshadows(&p->waiting[i], beat);
    return found;
}

JP_HOT int jp_path_learn(jp_path *p, jp_candidate beat)
{
    int32_t steps = steps_between(p->last.step, beat.step), bin = bin_of(steps);
    int early = 100 * steps < EARLY_PERCENT * jp_min(p->last_steps, p->mean_steps);
    /* Only intervals between sure beats are learnt, or the rhythm would confirm itself. */
    if (bin < JP_INTERVAL_BINS - 1 && beat.score > SURE_SCORE && p->last.score > SURE_SCORE) {
        /* Half of it goes to its own bin, and a quarter to each neighbour. */
        JP_LANES(k, JP_INTERVAL_BINS) {
            int32_t share_q16 = jp_max(2 - jp_abs(k - bin), 0) << 14;
            p->seen_q16[k] += (share_q16 >> MEMORY_SHIFT) - (p->seen_q16[k] >> MEMORY_SHIFT);
        }
        p->mean_steps =
            p->mean_steps ? ((MEAN_BEATS - 1) * p->mean_steps + steps + MEAN_BEATS / 2) / MEAN_BEATS : steps;
        tabulate(p);
    }
    p->last_steps = steps;
    p->last = beat;
    return early;
}
