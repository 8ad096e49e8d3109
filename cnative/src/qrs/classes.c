/* The class of a beat. It is ventricular by how unlike the conducted beat it is, how much wider and how early:
 *
 *     log-odds = the sum over the signs of weight * sign     (jp_sign in jp_qrs.h; jp_qrs_weights.h)
 *
 * Misfits are those of outline.c, in Q12. Signs are under 2^11 and weights under 2^13. */
#include "qrs.h"

#define WIDER_MAX 384 /* the signs count up to a beat 1.7 times as wide, */
#define EARLY_MAX 128 /* 30 % early, */
#define KIN_MAX 160   /* and of a shape whose beats are each up to 35 % early */

#define ARTEFACT_SCORE (2 * JP_BIT)   /* a beat that the detector doubts is ventricular above this, */
#define DROWNED_MAX_Q8 PERCENT_Q8(38) /* if it has doubted few lately */
#define UNLIKE_MIN_Q12 400            /* under this misfit, or twice the usual one, a beat has the conducted shape, */
#define OTHER_Q12 1200                /* and over this it has another */
#define NOISE_GAIN 4                  /* from the energy of noise in the broad band to that in an outline */
#define MURK_MAX_Q12 (4 * ONE_Q12)
#define MEMORY_BEATS 8
#define STANDING_BEATS 200            /* longer than most runs of an ectopic rhythm */
#define GAP_STEPS STEPS_MS(3000)      /* a longer interval says nothing of the pace */
#define FORGET_STEPS STEPS_MS(300000) /* without a beat */

#define PACE_SLACK 36             /* a run that keeps the pace within 10 % */
#define STEADY_BEATS 3            /* for so many beats is conducted, */
#define ADOPT_BEATS 32            /* and so is one with this many */
#define FAST_STEPS STEPS_MS(600)  /* between 100 */
#define SLOW_STEPS STEPS_MS(1200) /* and 50 a minute */

#define PREMATURE_PART 7   /* a supraventricular beat is early by a seventh of the interval, */
#define PREMATURE_UNREST 3 /* and by three times its usual change */

typedef struct {
    jp_contour_misfit misfit;
    int32_t scatter_q12, murk_q12, wider;
    uint32_t live;
} comparison;

/* A lead counts by how closely conducted beats repeat in it, and by how clean it is now. */
static inline comparison compare(const jp_rules *c, const jp_row *outline_q3, const jp_bands *bands,
                                 const jp_scene *scene)
{
    jp_contour usual, own;
    jp_contour_cut(bands, scene->step, &own);
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            usual.wave[t][l] = c->beats ? outline_q3[t][l] >> 3 : own.wave[t][l];
    jp_contour_level(&usual);

    jp_row murk_q12, weight_q8;
    int32_t total = 1, murk_q20 = 0, scatter_q20 = 0;
    for (int l = 0; l < JP_LEADS; l++) {
        int64_t noise_q12 = (int64_t)scene->noise[JP_LEADS + l] * NOISE_GAIN * ONE_Q12 / usual.energy[l];
        murk_q12[l] = MISFIT_FLOOR_Q12 + c->scatter_q12[l] + (int32_t)jp_clamp64(noise_q12, MURK_MAX_Q12);
        total += weight_q8[l] = scene->on[l] * (256 * ONE_Q12 / murk_q12[l]);
    }
    for (int l = 0; l < JP_LEADS; l++) {
        weight_q8[l] = weight_q8[l] * 256 / total;
        scatter_q20 += weight_q8[l] * c->scatter_q12[l];
        murk_q20 += weight_q8[l] * murk_q12[l];
    }
    return (comparison){jp_contour_fit(&usual, &own, bands, scene->step, weight_q8), scatter_q20 >> 8, murk_q20 >> 8,
                        jp_contour_width(&own, weight_q8) - jp_contour_width(&usual, weight_q8), scene->live};
}

static inline comparison compare_with_known(jp_rules *c, const jp_bands *bands, const jp_scene *scene)
{
    comparison with = compare(c, (const jp_row *)c->outline_q3, bands, scene);
    if (!c->has_former || with.misfit.mean_q12 < UNLIKE_MIN_Q12)
        return with;
    comparison former = compare(c, (const jp_row *)c->former_q3, bands, scene);
    return former.misfit.mean_q12 < jp_min(OTHER_Q12 / 2, with.misfit.mean_q12) ? former : with;
}

static inline int32_t log_misfit(int32_t misfit_q12) { return jp_log2(misfit_q12 + MISFIT_FLOOR_Q12) - 12 * JP_BIT; }

static inline void read_signs(jp_rules *c, const comparison *with, int32_t early, jp_label label, jp_shape *family)
{
    int32_t kin = jp_between(early, 0, KIN_MAX);
    if (family)
        kin = family->earliness += (kin - family->earliness) / jp_max(family->beats - 1, 1);
    /* Earliness alone makes a beat supraventricular. */
    int unlike = with->misfit.mean_q12 > jp_max(UNLIKE_MIN_Q12, 2 * with->scatter_q12);
    c->signs[JP_SIGN_UNLIKE] = log_misfit(with->misfit.mean_q12);
    c->signs[JP_SIGN_MURK] = log_misfit(with->murk_q12);
    c->signs[JP_SIGN_WIDER] = jp_between(with->wider, -2 * WIDER_MAX, WIDER_MAX);
    c->signs[JP_SIGN_EARLY] = unlike * jp_between(early, 0, EARLY_MAX);
    c->signs[JP_SIGN_KIN] = unlike * kin;
    c->signs[JP_SIGN_DROWNED] = c->drowned_q8;
    c->signs[JP_SIGN_FAMILIAR] = 256 * (label == JP_NORMAL && family && family->serial == c->serial);
    c->signs[JP_SIGN_ALWAYS] = 256;
}

static inline int32_t ventricular_score(const int32_t *signs)
{
    const int32_t weight_q8[JP_SIGNS] = {JP_V_UNLIKE, JP_V_MURK,    JP_V_WIDER,    JP_V_EARLY,
                                         JP_V_KIN,    JP_V_DROWNED, JP_V_FAMILIAR, JP_V_ALWAYS};
    int32_t sum_q8 = 0;
    for (int k = 0; k < JP_SIGNS; k++)
        sum_q8 += weight_q8[k] * signs[k];
    return sum_q8 >> 8;
}

/* A run of a new shape that keeps the sinus node's pace is a bundle branch block or a new posture. So is one that
 * lasts at an ordinary rate. A tachycardia or an escape rhythm stays ventricular for as long as it goes on. */
static inline int is_adopted(const jp_rules *c)
{
    return (c->run >= STEADY_BEATS && c->steady_run >= STEADY_BEATS) || c->ordinary_run >= ADOPT_BEATS;
}

static inline void count_runs(jp_rules *c, int ventricular, int32_t steps, int32_t early)
{
    int ordinary = (steps > FAST_STEPS && steps < SLOW_STEPS) || jp_abs(early) <= 2 * PACE_SLACK;
    c->run = ventricular ? jp_min(c->run + 1, STEADY_BEATS) : 0;
    c->steady_run = jp_abs(early) <= PACE_SLACK ? jp_min(c->steady_run + 1, STEADY_BEATS) : 0;
    c->ordinary_run = ventricular ? jp_between(c->ordinary_run + (ordinary ? 1 : -1), 0, ADOPT_BEATS) : 0;
}

/* The sinus node goes on behind a single ventricular beat, so that beat and its pause make two of its intervals. */
static inline void follow_pace(jp_rules *c, int64_t step, int32_t steps)
{
    int64_t since = step - c->conducted_step;
    if (!c->run && (c->skipped > 1 || since >= GAP_STEPS))
        return;
    int32_t interval_q4 = c->run ? 16 * steps : 16 * (int32_t)since / (c->skipped + 1);
    /* One long interval may hide a missed beat. */
    int32_t was_long = c->was_long;
    c->interval_q4 = c->interval_q4 ? c->interval_q4 : interval_q4;
    c->was_long = 2 * interval_q4 > 3 * c->interval_q4;
    if (c->was_long && !was_long)
        return;
    /* One odd interval must not set the unrest. */
    int32_t change_q4 = jp_min(jp_abs(interval_q4 - c->interval_q4), 2 * c->unrest_q4 + 16);
    c->unrest_q4 += (change_q4 - c->unrest_q4) / MEMORY_BEATS;
    c->interval_q4 += (interval_q4 - c->interval_q4) / c->beats;
}

static inline void follow_outline(jp_rules *c, const jp_bands *bands, const comparison *with)
{
    jp_contour own;
    jp_row rate_q8;
    jp_contour_cut(bands, with->misfit.step, &own);
    c->age = jp_min(c->age + 1, STANDING_BEATS);
    if (with->misfit.mean_q12 >= OTHER_Q12 && c->age == STANDING_BEATS) {
        jp_copy_rows(c->former_q3, (const jp_row *)c->outline_q3, JP_TAPS);
        c->has_former = 1;
        c->age = 0;
    }
    c->beats = jp_min(c->beats + 1, MEMORY_BEATS);
    for (int l = 0; l < JP_LEADS; l++) {
        /* Nor must one odd beat set the scatter. */
        int32_t misfit_q12 = jp_min(with->misfit.lead_q12[l], 3 * c->scatter_q12[l] + MISFIT_FLOOR_Q12);
        rate_q8[l] = jp_has(with->live, l) ? 256 / c->beats : 0;
        c->scatter_q12[l] += rate_q8[l] ? (misfit_q12 - c->scatter_q12[l]) / (2 * MEMORY_BEATS) : 0;
    }
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            c->outline_q3[t][l] += jp_round((8 * own.wave[t][l] - c->outline_q3[t][l]) * rate_q8[l], 8);
}

JP_HOT jp_class jp_rules_learn(jp_rules *c, const jp_bands *bands, const jp_scene *scene, jp_label label,
                               jp_shape *family, int vouched)
{
    int64_t step = scene->step;
    if (step - c->last_step > FORGET_STEPS)
        jp_zero(c, sizeof *c);
    int32_t steps = c->last_step ? (int32_t)jp_clamp64(step - c->last_step, GAP_STEPS) : GAP_STEPS;
    c->last_step = step;
    if (!c->beats && label != JP_NORMAL)
        return JP_UNKNOWN;

    comparison with = compare_with_known(c, bands, scene);
    int32_t early = c->interval_q4 ? jp_log2(c->interval_q4) - jp_log2(16 * steps) : 0;
    read_signs(c, &with, early, label, family);
    int32_t score = ventricular_score(c->signs);
    c->drowned_q8 += ((label == JP_ARTEFACT) * 256 - c->drowned_q8) / MEMORY_BEATS;
    /* The label `normal` has the last word until the outline is firm, and where only the principal component is clean.
     */
    int overruled = label == JP_NORMAL && (vouched || c->beats < MEMORY_BEATS);
    if (label != JP_ARTEFACT)
        count_runs(c, score > 0 && !overruled, steps, early);
    if (label == JP_ARTEFACT || (c->run && !is_adopted(c))) {
        c->skipped = jp_min(c->skipped + 1, 2);
        int clear = label != JP_ARTEFACT || (score > ARTEFACT_SCORE && c->drowned_q8 < DROWNED_MAX_Q8);
        return clear ? JP_VENTRICULAR : JP_UNKNOWN;
    }

    int32_t least_q4 = jp_max(c->interval_q4 / PREMATURE_PART, PREMATURE_UNREST * c->unrest_q4);
    int premature = c->interval_q4 - 16 * steps > least_q4;
    if (c->beats)
        follow_pace(c, step, steps);
    c->conducted_step = step;
    c->skipped = 0;
    if (label == JP_NORMAL && (family || !vouched)) {
        follow_outline(c, bands, &with);
        c->serial = family ? family->serial : c->serial;
    }
    return premature ? JP_SUPRAVENTRICULAR : JP_CONDUCTED;
}
