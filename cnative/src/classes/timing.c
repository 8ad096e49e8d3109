/* The timing of a beat against the sinus node's pace, which is followed through ectopic beats and held through a run.
 * Intervals are logs of steps, so that their differences are ratios. */
#include "classes.h"

#define GAP_STEPS STEPS_MS(3000)    /* a longer interval says nothing of the pace */
#define STALE_STEPS STEPS_MS(20000) /* without a beat, after which the pace is learnt anew */
#define PREMATURE_UNRESTS 3         /* a premature beat is also early by so many times the usual change */
#define UNREST_FLOOR 4              /* 1 %, as the detector's steps are 4 ms */
#define SINUS_STEP 50               /* 13 % */
#define FIRST_BEATS 6               /* until there are so many intervals, the pace is their median */
#define PACE_BEATS 4
#define SHARE_BEATS 48
#define RUN_BEATS 8      /* after so many, a run may turn out to be the new pace */
#define ABRUPT 106       /* 25 % short: the sinus node cannot get there within a few beats */
#define RUN_UNREST 28    /* a run whose intervals change by 8 % is fibrillation */
#define WARM_UP_BEATS 20 /* until then an ectopic tachycardia may be as restless */
#define RUN_MAX 1023
#define PATTERN_BEATS 3 /* trigeminy */

static inline int32_t log_steps(int64_t steps) { return jp_log2(jp_clamp64(steps, GAP_STEPS)); }

/* Of up to JP_RECENT_INTERVALS values. Each one's rank is counted, which takes no branch. */
static inline int32_t median(const int32_t *x, int32_t count)
{
    int32_t sum = 0;
    for (int i = 0; i < count; i++) {
        int32_t rank = 0;
        JP_LANES(k, JP_RECENT_INTERVALS)
            rank += (k < count) & (32 * x[k] + k < 32 * x[i] + i);
        sum += x[i] * ((rank == count / 2) + (rank == (count - 1) / 2));
    }
    return sum / 2;
}

/* The median change from each of the recent intervals to the one `lag` before it. */
static inline int16_t median_change(const jp_timing *t, int lag)
{
    int32_t changes[JP_RECENT_INTERVALS] = {0};
    for (int k = lag; k < t->count; k++)
        changes[k - lag] = jp_abs(t->recent[k] - t->recent[k - lag]);
    return (int16_t)median(changes, t->count - lag);
}

static inline void remember(jp_timing *t, int32_t interval)
{
    t->count = jp_min(t->count + 1, JP_RECENT_INTERVALS);
    for (int k = JP_RECENT_INTERVALS - 1; k >= 0; k--)
        t->recent[k] = k ? t->recent[k - 1] : interval;
}

JP_HOT int jp_timing_measure(jp_timing *t, int64_t step, int32_t next_steps, jp_features *f)
{
    if (step - t->last_step > STALE_STEPS)
        t->count = t->run = 0;
    /* What is not known is taken to be on time. */
    int known = t->last_step && step - t->last_step < GAP_STEPS;
    int32_t next = log_steps(next_steps), interval = t->last_step ? log_steps(step - t->last_step) : next;
    int32_t before = t->count ? t->recent[0] : interval;
    if (known)
        remember(t, interval);
    int32_t middle = t->count ? median(t->recent, t->count) : interval;
    t->sinus_q4 = t->count <= FIRST_BEATS ? 16 * middle : t->sinus_q4;
    int32_t sinus = t->sinus_q4 / 16;
    f->interval_ms = (int16_t)(4 * jp_clamp64(t->last_step ? step - t->last_step : next_steps, INT16_MAX / 4));
    t->last_step = step;
    f->early = (int16_t)(sinus - interval);
    f->early_before = (int16_t)(sinus - before);
    f->early_after = (int16_t)(sinus - (next_steps < HORIZON_STEPS ? next : jp_max(next, sinus)));
    f->early_median = (int16_t)(middle - interval);
    f->unrest = (int16_t)(t->unrest_q4 / 16);
    f->early_unrests = (int16_t)(16 * f->early / (f->unrest + UNREST_FLOOR));
    f->off_coupling = (int16_t)jp_abs(f->early - t->coupling_q4 / 16);
    f->unpatterned = f->irregular = median_change(t, 1);
    for (int lag = 2; lag <= PATTERN_BEATS && t->count > 2 * lag; lag++)
        f->unpatterned = (int16_t)jp_min(f->unpatterned, median_change(t, lag));
    f->premature_share = (int16_t)(t->premature_q4 / 16);
    f->on_time_share = (int16_t)(t->on_time_q4 / 16);
    /* When its owner stands up, the sinus node runs ahead of the pace too, but by small steps. */
    if (f->early <= jp_max(PREMATURE, PREMATURE_UNRESTS * f->unrest) || (!t->run && before - interval <= SINUS_STEP))
        return 0;
    f->run_step = (int16_t)(t->run_step = jp_max(t->run ? t->run_step : 0, before - interval));
    f->run = (int16_t)jp_log2(t->run + 2);
    f->run_onset = (int16_t)jp_max(t->run ? t->run_onset : 0, f->early_median);
    f->run_unrest =
        jp_follow(&t->run_unrest_q4, t->run ? jp_abs(before - interval) : 0, jp_between(t->run, 1, RUN_BEATS));
    return 1;
}

/* A tachycardia is ectopic for as long as it lasts, if it set in at once, is regular and lacks the sinus P wave. */
static inline int is_new_pace(const jp_timing *t, const jp_features *f, int alike)
{
    if (t->run < RUN_BEATS)
        return 0;
    if (f->wider < WIDER && t->run_p_q4 > 16 * SINUS_P_Q8 && f->p_repeat > SINUS_P_Q8)
        return 1;
    int ectopic = f->interval_ms <= TACHYCARDIA_MS && jp_min(f->early, f->run_onset) >= ABRUPT;
    return alike && (!ectopic || (t->run >= WARM_UP_BEATS && f->run_unrest > RUN_UNREST));
}

/* The pause after a premature beat is no shorter than the sinus interval, and the mean of the two is no longer. */
static inline void follow_pace(jp_timing *t)
{
    int32_t sinus = t->sinus_q4 / 16, interval = t->recent[0];
    if (t->run == 1)
        interval = jp_between(sinus, jp_log2((jp_exp2(interval) + jp_exp2(t->recent[1])) / 2), interval);
    else if (t->run)
        interval = jp_min(sinus, interval);
    if (jp_abs(interval - sinus - JP_BIT) < ON_TIME + ON_TIME / 2 &&
        t->unrest_q4 < 16 * ON_TIME) /* a beat was blocked, or missed */
        interval -= JP_BIT;
    /* One odd interval must set neither the pace nor the unrest. */
    int32_t change = jp_clamp(interval - sinus, PREMATURE + t->unrest_q4 / 8);
    jp_follow(&t->sinus_q4, sinus + change, PACE_BEATS);
    if (!t->run)
        jp_follow(&t->unrest_q4, jp_min(jp_abs(change), t->unrest_q4 / 8 + 2 * UNREST_FLOOR), t->count);
}

void jp_timing_follow(jp_timing *t, jp_features *f, int premature, int alike)
{
    t->foreign = alike ? 0 : jp_min(t->foreign + 1, RUN_BEATS);
    f->foreign_early = alike ? 0 : jp_follow(&t->foreign_early_q4, f->early, t->foreign);
    if (!t->count || f->interval_ms >= 4 * GAP_STEPS)
        return;
    t->beats = jp_min(t->beats + 1, SHARE_BEATS);
    jp_follow(&t->premature_q4, 256 * premature, SHARE_BEATS);
    jp_follow(&t->on_time_q4, 256 * (jp_abs(f->early) < ON_TIME), t->beats);
    if (!premature) {
        if (alike || jp_abs(f->early) < (f->doubted ? PREMATURE : ON_TIME) || f->p_likeness > SINUS_P_Q8)
            follow_pace(t);
        t->run = 0;
        return;
    }
    if (!t->run && alike)
        jp_follow(&t->coupling_q4, f->early, PACE_BEATS);
    t->run = jp_min(t->run + 1, RUN_MAX);
    t->run_onset = f->run_onset;
    f->run_p = (int16_t)(256 - jp_follow(&t->run_p_q4, f->p_likeness, jp_min(t->run, RUN_BEATS)));
    if (is_new_pace(t, f, alike)) {
        t->sinus_q4 = 16 * median(t->recent, RUN_BEATS);
        t->run = 0;
    }
}
