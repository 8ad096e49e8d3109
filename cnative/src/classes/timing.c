/* The timing of a beat against the sinus node's pace, which is followed through ectopic beats and held through a run.
 * Intervals are logs of steps, so that their differences are ratios. */
#include "classes.h"

#define GAP_STEPS STEPS_MS(3000) /* a longer interval says nothing of the pace */
#define FAST_STEPS STEPS_MS(600) /* 100 a minute */
#define PREMATURE_UNRESTS 3      /* a premature beat is also early by so many times the usual change */
#define UNREST_FLOOR 4           /* 1 %, as the detector's steps are 4 ms */
#define PACE_BEATS 4
#define UNREST_BEATS 16
#define SHARE_BEATS 64
#define RUN_BEATS 8   /* after so many, a run may turn out to be the new pace */
#define ABRUPT 80     /* the log of an interval 20 % short: the sinus node cannot do that and stay there */
#define RUN_UNREST 28 /* a run whose intervals change by 8 % is fibrillation */
#define RUN_MAX 1023

static inline int32_t log_steps(int64_t steps) { return jp_log2(jp_clamp64(steps, GAP_STEPS)); }

static inline int16_t in_ms(int32_t log) { return (int16_t)(jp_exp2(log + 2 * JP_BIT)); }

static inline void sort(int32_t *x, int32_t count)
{
    for (int i = 1; i < count; i++) {
        int32_t value = x[i], k = i;
        for (; k > 0 && x[k - 1] > value; k--)
            x[k] = x[k - 1];
        x[k] = value;
    }
}

static inline void measure_recent(const jp_timing *t, int32_t interval, jp_features *f)
{
    int32_t intervals[JP_RECENT_INTERVALS] = {interval}, changes[JP_RECENT_INTERVALS] = {0};
    for (int k = 0; k < t->count; k++) {
        intervals[k] = t->recent[k];
        changes[k] = jp_abs(t->recent[k] - (k ? t->recent[k - 1] : interval));
    }
    sort(intervals, t->count);
    sort(changes, t->count);
    f->early_median = (int16_t)(intervals[t->count / 2] - interval);
    f->irregular = (int16_t)changes[t->count / 2];
    f->steadiest = (int16_t)changes[t->count / 4];
}

int jp_timing_measure(const jp_timing *t, int64_t step, int32_t next_steps, jp_features *f)
{
    /* What is not known is taken to be on time. */
    int32_t next = log_steps(next_steps), interval = t->last_step ? log_steps(step - t->last_step) : next;
    int32_t sinus = t->sinus_beats ? t->sinus_q4 / 16 : interval, before = t->count ? t->recent[0] : interval;
    next = next_steps < HORIZON_STEPS ? next : jp_max(next, sinus);
    f->interval_ms = (int16_t)(t->last_step ? 4 * jp_clamp64(step - t->last_step, INT16_MAX / 4) : in_ms(interval));
    f->next_interval_ms = (int16_t)(4 * next_steps);
    f->sinus_ms = in_ms(sinus);
    f->early = (int16_t)(sinus - interval);
    f->early_before = (int16_t)(sinus - before);
    f->early_after = (int16_t)(sinus - next);
    f->early_conducted = (int16_t)(t->conducted_step ? sinus - log_steps(step - t->conducted_step) : 0);
    f->shortening = (int16_t)(before - interval);
    f->pause = (int16_t)(next - interval);
    f->unrest = (int16_t)(t->unrest_q4 / 16);
    f->early_unrests = (int16_t)(16 * f->early / (f->unrest + UNREST_FLOOR));
    f->premature_share = (int16_t)(t->premature_q12 >> 4);
    measure_recent(t, interval, f);
    int premature = f->early > jp_max(PREMATURE, PREMATURE_UNRESTS * f->unrest);
    f->run = (int16_t)(premature * jp_log2(t->run + 2));
    f->run_onset = (int16_t)(premature * (t->run ? t->run_onset : f->shortening));
    return premature;
}

/* A tachycardia is ectopic for as long as it lasts, if it set in at once, is regular and lacks the sinus P wave. */
static inline int is_new_pace(const jp_timing *t, const jp_features *f, int alike)
{
    if (t->run < RUN_BEATS)
        return 0;
    if (t->run_p_q4 > 16 * SINUS_P_Q8)
        return 1;
    return alike && (f->interval_ms > 4 * FAST_STEPS || f->early < ABRUPT || t->run_unrest_q4 > 16 * RUN_UNREST);
}

/* The pause after a premature beat is no shorter than the sinus interval, and the mean of the two is no longer. */
static inline void follow_pace(jp_timing *t, int32_t interval)
{
    int32_t sinus = t->sinus_beats ? t->sinus_q4 / 16 : interval;
    if (t->run == 1)
        interval = jp_between(sinus, jp_log2((jp_exp2(interval) + jp_exp2(t->recent[0])) / 2), interval);
    else if (t->run)
        interval = jp_min(sinus, interval);
    t->sinus_beats = jp_min(t->sinus_beats + 1, UNREST_BEATS);
    /* One odd interval, as over a missed beat, must set neither the pace nor the unrest. */
    int32_t limit = t->sinus_beats <= PACE_BEATS ? JP_BIT : PREMATURE + t->unrest_q4 / 8;
    int32_t change = jp_clamp(interval - sinus, limit);
    jp_follow(&t->sinus_q4, sinus + change, jp_min(t->sinus_beats, PACE_BEATS));
    if (!t->run)
        jp_follow(&t->unrest_q4, jp_min(jp_abs(change), t->unrest_q4 / 8 + 2 * UNREST_FLOOR), UNREST_BEATS);
}

void jp_timing_follow(jp_timing *t, int64_t step, const jp_features *f, int premature, int alike)
{
    int known = t->last_step && step - t->last_step < GAP_STEPS;
    int32_t interval = log_steps(step - t->last_step);
    t->last_step = step;
    t->conducted_step = alike ? step : t->conducted_step;
    if (!known)
        return;
    t->premature_q12 += (premature * ONE_Q12 - t->premature_q12) / SHARE_BEATS;
    if (premature) {
        t->run = jp_min(t->run + 1, RUN_MAX);
        t->run_onset = f->run_onset;
        jp_follow(&t->run_unrest_q4, t->run > 1 ? jp_abs(f->shortening) : 0, jp_min(t->run, RUN_BEATS));
        jp_follow(&t->run_p_q4, f->p_likeness, jp_min(t->run, RUN_BEATS));
        if (is_new_pace(t, f, alike)) {
            t->sinus_q4 = 16 * (interval + f->early_median);
            t->run = 0;
        }
    } else {
        if (!f->doubted)
            follow_pace(t, interval);
        t->run = 0;
    }
    t->count = jp_min(t->count + 1, JP_RECENT_INTERVALS);
    for (int k = JP_RECENT_INTERVALS - 1; k >= 0; k--)
        t->recent[k] = k ? t->recent[k - 1] : interval;
}
