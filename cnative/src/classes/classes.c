/* The class of a beat. It is measured against what is known of this heart, and a fitted network weighs the result:
 *
 *     classes.c    the QRS against the conducted one; and which shape that is
 *     timing.c     the intervals against the sinus node's pace
 *     waves.c      the P and T waves against those of sinus beats
 *     families.c   how beats of the same shape have behaved
 *     network.c    the class, from all of these features
 *
 * Nothing that is learnt here depends on the network's answers. So a wrong answer cannot feed on itself, and the
 * features can be measured once and then fitted to. */
#include "classes.h"

#define NOISE_GAIN 4 /* from the energy of noise in the broad band to that in an outline */
#define NOISE_MAX_Q12 (4 * ONE_Q12)
#define QRS_ENERGY_FLOOR (JP_TAPS * 64)
#define ALIKE_Q12 400  /* under this misfit, or three times the usual one, a beat has the conducted shape, */
#define OTHER_Q12 1200 /* and over this it has not */
#define MEMORY_BEATS 8
#define FORGET_STEPS STEPS_MS(300000) /* without a beat; the families stay */

/* Another shape becomes the conducted one after this many beats in its favour, of which one counts */
#define TAKEOVER 128
#define AFTER_SINUS_P 16 /* this much if it follows the sinus P wave, */
#define NO_WIDER 4       /* this much if it is on time and no wider, and 1 if it is wider */
#define WIDER 64         /* by a tenth */
#define VT_MS 600

typedef struct {
    jp_row weight_q8, expected_q12;
    int32_t noise_q12, scatter_q12;
} leads;

/* A lead counts by how closely conducted beats repeat in it, and by how clean it is now. */
static inline leads weigh(const jp_classes *c, const jp_outline *own, const jp_scene *scene)
{
    leads w = {0};
    jp_row noise_q12;
    int32_t total = 1;
    for (int l = 0; l < JP_LEADS; l++) {
        int32_t energy = (c->qrs.beats[l] ? c->qrs.mean.energy[l] : own->energy[l]) + QRS_ENERGY_FLOOR;
        int64_t noise = (int64_t)scene->noise[JP_LEADS + l] * NOISE_GAIN * ONE_Q12;
        noise_q12[l] = scene->on[l] ? (int32_t)jp_clamp64(noise / energy, NOISE_MAX_Q12) : 0;
        w.expected_q12[l] = MISFIT_FLOOR_Q12 + c->scatter_q12[l] + noise_q12[l];
        total += w.weight_q8[l] = scene->on[l] * (256 * ONE_Q12 / w.expected_q12[l]);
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
    int32_t least = misfit->mean_q12, most = INT16_MIN;
    for (int l = 0; l < JP_LEADS; l++)
        if (w->weight_q8[l]) {
            least = jp_min(least, misfit->lead_q12[l]);
            most = jp_max(most, jp_log2(misfit->lead_q12[l] + MISFIT_FLOOR_Q12) - jp_log2(w->expected_q12[l]));
        }
    f->unlike = jp_log_misfit(misfit->mean_q12);
    f->unlike_least = jp_log_misfit(least);
    f->unlike_most = (int16_t)jp_max(most, -8 * JP_BIT);
    f->unlike_last = jp_log_misfit(jp_outline_misfit(own, &c->last_qrs, w->weight_q8).mean_q12);
    f->last_unlike = (int16_t)c->last_unlike;
    f->scatter = jp_log_misfit(w->scatter_q12);
    f->noise = jp_log_misfit(w->noise_q12);
    f->larger = (int16_t)(its.log_energy - usual.log_energy);
    f->width = (int16_t)its.width;
    f->wider = (int16_t)(its.width - usual.width);
    f->qrs_ms = (int16_t)(4 * (its.end - its.onset));
    f->longer_ms = (int16_t)(f->qrs_ms - 4 * (usual.end - usual.onset));
    c->last_qrs = *own;
    c->last_unlike = f->unlike;
    return usual;
}

static inline void follow_qrs(jp_classes *c, const jp_outline *own, const jp_misfit *misfit, const jp_scene *scene)
{
    for (int l = 0; l < JP_LEADS; l++) {
        /* One odd beat must not set the scatter. */
        int32_t misfit_q12 = jp_min(misfit->lead_q12[l], 3 * c->scatter_q12[l] + MISFIT_FLOOR_Q12);
        c->scatter_q12[l] += scene->on[l] * (misfit_q12 - c->scatter_q12[l]) / (2 * MEMORY_BEATS);
    }
    jp_template_follow(&c->qrs, own, scene->on, MEMORY_BEATS);
}

/* A new shape that behaves as sinus beats do is a bundle branch block, a new posture or a pacemaker. A fast run of one
 * stays foreign for as long as it goes on. */
static inline int32_t vote(const jp_features *f, int premature, int alike)
{
    if (alike)
        return premature ? 0 : -AFTER_SINUS_P;
    if (f->family_p > SINUS_P_Q8 && f->p_repeat > SINUS_P_Q8)
        return AFTER_SINUS_P;
    if (premature)
        return f->interval_ms > VT_MS;
    return f->family_wider < WIDER ? NO_WIDER : 1;
}

static inline void forget(jp_classes *c) { jp_zero(c, offsetof(jp_classes, families)); }

JP_HOT int jp_classes_measure(jp_classes *c, const jp_bands *bands, const jp_scene *scene, const jp_detected *seen,
                              jp_beat *beat)
{
    jp_features *f = &beat->features;
    jp_outline own;
    if (scene->step - c->timing.last_step > FORGET_STEPS)
        forget(c);
    f->score = (int16_t)jp_clamp(seen->score, INT16_MAX);
    f->dominant = (int16_t)(256 * (beat->label == JP_NORMAL));
    f->next_dominant = (int16_t)(256 * seen->next_dominant);
    f->doubted = (int16_t)(256 * (beat->label == JP_ARTEFACT));
    f->doubted_share = (int16_t)c->doubted_q8;
    c->doubted_q8 += (f->doubted - c->doubted_q8) / MEMORY_BEATS;
    int premature = jp_timing_measure(&c->timing, scene->step, seen->next_steps, f);

    jp_outline_qrs(bands, scene->step, &own);
    leads w = weigh(c, &own, scene);
    /* A lead's first outline is that of the detector's dominant shape. */
    jp_row unknown;
    JP_LANES(l, JP_LEADS)
        unknown[l] = scene->on[l] & !c->qrs.beats[l] & (f->dominant > 0);
    if (jp_steepest(unknown))
        jp_template_follow(&c->qrs, &own, unknown, MEMORY_BEATS);
    jp_misfit misfit = jp_template_fit(&c->qrs, bands, scene->step, w.weight_q8, &own);
    jp_extent usual = measure_qrs(c, &own, &misfit, &w, f);
    int alike = !f->doubted && misfit.mean_q12 < jp_between(3 * w.scatter_q12 + w.noise_q12, ALIKE_Q12, OTHER_Q12);
    if (alike) {
        jp_follow(&c->onset_q4, usual.onset, c->onset_q4 ? 4 * MEMORY_BEATS : 1);
        follow_qrs(c, &own, &misfit, scene);
    }
    jp_waves_p(c, bands, scene, misfit.step, alike && !premature, f);
    jp_waves_t(c, bands, scene, misfit.step, alike && !premature, f);
    jp_timing_follow(&c->timing, scene->step, f, premature, alike);

    jp_family *family = jp_families_join(&c->families, bands, scene, w.weight_q8, w.noise_q12, alike, f);
    beat->family = family ? family->number : 0;
    if (family && family->beats > 1)
        c->challenge = jp_max(c->challenge + vote(f, premature, alike), 0);
    if (family && c->challenge >= TAKEOVER) {
        c->qrs = family->qrs;
        c->challenge = c->onset_q4 = 0;
        JP_LANES(l, JP_LEADS)
            c->t.usual.beats[l] = 0;
    }
    return alike;
}
