/* The class of a beat. It is measured against what is known of this heart, and a fitted network weighs the result:
 *
 *     classes.c    the QRS against the conducted one; and which shape that is
 *     timing.c     the intervals against the sinus node's pace
 *     waves.c      the P and T waves against those of sinus beats
 *     families.c   how beats of the same shape have behaved
 *     network.c    the class, from all of these features
 *
 * The network's answers are no input to anything here. So a wrong one cannot feed on itself, and the features can be
 * measured once and then fitted to. Only the detector's choice of its dominant shape heeds them. */
#include "classes.h"

#define NOISE_GAIN 4 /* from the energy of noise in the broad band to that in an outline */
#define NOISE_MAX_Q12 (4 * ONE_Q12)
#define QRS_ENERGY_FLOOR (JP_TAPS * 64)
#define ALIKE_Q12 400  /* under this misfit, or three times the usual one, a beat has the conducted shape, */
#define OTHER_Q12 1200 /* and over this it has not */
#define MEMORY_BEATS 16
#define DOUBT_BEATS 8
#define FORGET_STEPS STEPS_MS(300000) /* without a beat; the families stay */

#define TAKEOVER 128 /* votes make another shape the conducted one */
#define STANDING_BEATS 64
#define LONG_STANDING_BEATS 200 /* longer than most runs of an ectopic rhythm */
#define SLOW_VT_MS 650          /* 92 a minute */
#define ESCAPE_MS 1200          /* 50 a minute */

typedef struct {
    jp_row weight_q8;
    int32_t noise_q12, scatter_q12;
} leads;

/* A lead counts by how closely conducted beats repeat in it, and by how clean it is now. */
static inline leads weigh(const jp_classes *c, const jp_outline *own, const jp_epoch *epoch)
{
    leads w = {0};
    jp_row noise_q12;
    int32_t total = 1;
    for (int l = 0; l < JP_LEADS; l++) {
        int32_t energy = (c->qrs.beats[l] ? c->qrs.mean.energy[l] : own->energy[l]) + QRS_ENERGY_FLOOR;
        int64_t noise = (int64_t)epoch->noise[JP_LEADS + l] * NOISE_GAIN * ONE_Q12;
        noise_q12[l] = epoch->on[l] ? (int32_t)jp_clamp64(noise / energy, NOISE_MAX_Q12) : 0;
        int32_t expected_q12 = MISFIT_FLOOR_Q12 + c->scatter_q12[l] + noise_q12[l];
        total += w.weight_q8[l] = epoch->on[l] * (256 * ONE_Q12 / expected_q12);
    }
    for (int l = 0; l < JP_LEADS; l++) {
        w.weight_q8[l] = w.weight_q8[l] * 256 / total;
        w.scatter_q12 += w.weight_q8[l] * c->scatter_q12[l] >> 8;
        w.noise_q12 += w.weight_q8[l] * noise_q12[l] >> 8;
    }
    return w;
}

static inline jp_extent measure_qrs(jp_classes *c, const jp_outline *own, const jp_misfit *misfit, const leads *w,
                                    jp_features *f)
{
    jp_extent its = jp_outline_extent(own, w->weight_q8), usual = jp_outline_extent(&c->qrs.mean, w->weight_q8);
    f->unlike = jp_log_misfit(misfit->mean_q12);
    f->last_unlike = (int16_t)c->last_unlike;
    f->noise = jp_log_misfit(w->noise_q12);
    f->wider = (int16_t)(its.width - usual.width);
    f->longer_ms = (int16_t)(4 * (its.end - its.onset - (usual.end - usual.onset)));
    c->last_unlike = f->unlike;
    return usual;
}

static inline void follow_qrs(jp_classes *c, const jp_outline *own, const jp_misfit *misfit, const jp_epoch *epoch)
{
    for (int l = 0; l < JP_LEADS; l++) {
        /* One odd beat must not set the scatter. */
        int32_t misfit_q12 = jp_min(misfit->lead_q12[l], 3 * c->scatter_q12[l] + MISFIT_FLOOR_Q12);
        c->scatter_q12[l] += epoch->on[l] * (misfit_q12 - c->scatter_q12[l]) / MEMORY_BEATS;
    }
    jp_template_follow(&c->qrs, own, epoch->on, MEMORY_BEATS);
}

/* What one beat says for its shape being the conducted one. A new shape that behaves as sinus beats do is a bundle
 * branch block, a new posture or a pacemaker. A wide tachycardia or escape rhythm stays foreign while it lasts.
 * `in_a_row` counts the beats up to this one that lack the conducted shape. */
static inline int32_t vote(const jp_family *family, const jp_features *f, int premature, int32_t in_a_row)
{
    int wider = f->family_wider >= WIDER;
    int32_t pace_ms = (int32_t)jp_exp2(jp_log2(f->interval_ms) + f->early - f->foreign_early); /* of this run */
    int kept_pace = jp_abs(f->foreign_early) < PREMATURE / 2;
    int ordinary = pace_ms > (kept_pace ? TACHYCARDIA_MS : SLOW_VT_MS) && pace_ms < ESCAPE_MS;
    if (!in_a_row)
        return premature ? 0 : -TAKEOVER / 32;
    if (family->conducted >= jp_max(premature && wider ? LONG_STANDING_BEATS : STANDING_BEATS, family->beats / 2))
        return TAKEOVER / 2; /* it was the conducted one before */
    if (premature && wider)
        return ordinary * TAKEOVER / 64;
    if (in_a_row > 1 && pace_ms <= TACHYCARDIA_MS &&
        jp_max(f->unrest, jp_max(jp_abs(f->early), jp_abs(f->foreign_early))) < ON_TIME)
        return TAKEOVER; /* it keeps the pace of a sinus tachycardia exactly: a rate-related block */
    if (f->family_p > SINUS_P_Q8 && f->p_repeat > SINUS_P_Q8)
        return TAKEOVER / 8; /* it follows the sinus P wave */
    if (f->family_wider < -WIDER && f->family_early < PREMATURE / 2)
        return TAKEOVER / 8; /* it is narrower and on time, so the present one is the ectopic one */
    return !wider && f->foreign_early < PREMATURE / 2 ? TAKEOVER / 32 : ordinary * TAKEOVER / 64;
}

static inline void choose_conducted(jp_classes *c, jp_family *family, int32_t votes)
{
    c->challenge = jp_max(c->challenge + votes, 0);
    if (c->challenge < TAKEOVER)
        return;
    c->families.usual = (int32_t)(family - c->families.family);
    c->qrs = family->qrs;
    c->challenge = c->onset_q4 = family->wider_q4 = 0;
    JP_LANES(l, JP_LEADS)
        c->t.usual.beats[l] = 0;
}

static inline void take_from_detector(jp_classes *c, const jp_detected *seen, jp_label label, jp_features *f)
{
    f->score = (int16_t)jp_clamp(seen->score, INT16_MAX);
    f->dominant = (int16_t)(256 * (label == JP_NORMAL));
    f->next_dominant = (int16_t)(256 * seen->next_dominant);
    f->doubted = (int16_t)(256 * (label == JP_ARTEFACT));
    f->doubted_share = (int16_t)(c->doubted_q4 / 16);
    jp_follow(&c->doubted_q4, f->doubted, DOUBT_BEATS);
}

/* A lead's first outline is that of the detector's dominant shape. */
static inline void start_leads(jp_classes *c, const jp_outline *own, const jp_epoch *epoch)
{
    jp_row unknown;
    int32_t any = 0;
    JP_LANES(l, JP_LEADS)
        any |= unknown[l] = epoch->on[l] & !c->qrs.beats[l];
    if (any)
        jp_template_follow(&c->qrs, own, unknown, MEMORY_BEATS);
}

JP_HOT void jp_classes_learn(jp_classes *c, const jp_bands *bands, const jp_epoch *epoch, const jp_detected *seen,
                             jp_beat *beat)
{
    jp_features *f = &beat->features;
    jp_outline own;
    if (epoch->step - c->timing.last_step > FORGET_STEPS)
        jp_zero(c, offsetof(jp_classes, families));
    take_from_detector(c, seen, (jp_label)beat->label, f);
    int premature = jp_timing_measure(&c->timing, epoch->step, seen->next_steps, f);

    jp_outline_qrs(bands, epoch->step, &own);
    leads w = weigh(c, &own, epoch);
    if (f->dominant)
        start_leads(c, &own, epoch);
    jp_misfit misfit = jp_template_fit(&c->qrs, bands, epoch->step, w.weight_q8, &own);
    jp_extent usual = measure_qrs(c, &own, &misfit, &w, f);
    /* A wider beat gets no slack, or fusion beats would lead the outline over to the ventricular shape. */
    int32_t slack_q12 = f->wider < WIDER ? 3 * w.scatter_q12 + w.noise_q12 / 2 : 0;
    int alike = !f->doubted && misfit.mean_q12 < jp_between(slack_q12, ALIKE_Q12, OTHER_Q12);
    if (alike)
        jp_follow(&c->onset_q4, usual.onset, c->onset_q4 ? 2 * MEMORY_BEATS : 1);
    if (alike && (!premature || c->timing.run > 2))
        follow_qrs(c, &own, &misfit, epoch);
    int32_t t_known = 0;
    JP_LANES(l, JP_LEADS)
        t_known |= c->t.usual.beats[l];
    jp_waves_p(c, bands, epoch, misfit.step, alike, alike && !premature, f);
    jp_waves_t(c, bands, epoch, misfit.step, alike && (!premature || !t_known), f);
    jp_timing_follow(&c->timing, f, premature, alike);

    jp_family *family = jp_families_join(&c->families, bands, epoch, w.weight_q8, w.noise_q12, alike, f);
    if (family && family->beats > 1)
        choose_conducted(c, family, vote(family, f, premature, c->timing.foreign));
    beat->family = family ? family->number : 0;
    beat->beat_class = (int32_t)jp_network_class(&JP_NETWORK, f, &c->last);
}
