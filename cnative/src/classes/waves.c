/* The stretches before and after a QRS, against those of sinus beats. They are small, so each lead counts by the
 * inverse of its usual residual and its present noise. Energies are under 2^29, and weights under 2^20. */
#include "classes.h"

#define P_STRIDE 3
#define P_END_STEPS STEPS_MS(32) /* before the QRS's onset */
#define P_PERCENT 30             /* of the sinus interval: more would hold the T wave */
#define P_TAPS_MIN 10
#define P_SHIFT_MIN (-STEPS_MS(48))
#define P_SHIFT_MAX STEPS_MS(24)
#define T_END_STEPS STEPS_MS(280) /* after the middle of the QRS */
#define RESIDUAL_FLOOR (JP_TAPS * 4)
#define MEMORY_BEATS 16

typedef struct {
    int64_t own, usual, product;
} sums;

static inline void weigh(const jp_slow_wave *wave, const jp_epoch *epoch, jp_row weight)
{
    JP_LANES(l, JP_LEADS) {
        int32_t spread = wave->residual[l] / 2 + epoch->noise[JP_LEADS + l] / 8 + RESIDUAL_FLOOR;
        weight[l] = epoch->on[l] * jp_exp2_lane(26 * JP_BIT - jp_log2_lane(spread));
    }
}

static inline void multiply(const jp_outline *a, const jp_outline *b, jp_row product)
{
    JP_LANES(l, JP_LEADS)
        product[l] = 0;
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(l, JP_LEADS)
            product[l] += a->wave[t][l] * b->wave[t][l];
}

static inline sums weighted(const jp_outline *own, const jp_outline *usual, const jp_row weight)
{
    jp_row product;
    sums s = {1, 1, 0};
    multiply(own, usual, product);
    JP_LANES(l, JP_LEADS) {
        s.own += (int64_t)weight[l] * own->energy[l];
        s.usual += (int64_t)weight[l] * usual->energy[l];
        s.product += (int64_t)weight[l] * product[l];
    }
    return s;
}

/* As a correlation, but lower where the sizes differ: a T wave may have the P wave's shape. */
static inline int16_t likeness_q8(sums s) { return (int16_t)(s.product / ((s.own + s.usual) / 512 + 1)); }

static inline int16_t surprise(const jp_slow_wave *wave, sums s, const jp_row weight)
{
    int64_t expected = 1;
    JP_LANES(l, JP_LEADS)
        expected += (int64_t)weight[l] * (wave->residual[l] + RESIDUAL_FLOOR);
    return (int16_t)(s.usual > 1 ? jp_log2(s.own + s.usual - 2 * s.product + expected / 4) - jp_log2(expected) : 0);
}

static inline void follow(jp_slow_wave *wave, const jp_outline *own, const jp_epoch *epoch)
{
    jp_row product;
    multiply(own, &wave->usual.mean, product);
    for (int l = 0; l < JP_LEADS; l++) {
        int32_t beats = wave->usual.beats[l];
        int64_t residual = (int64_t)own->energy[l] + wave->usual.mean.energy[l] - 2 * (int64_t)product[l];
        /* Once it is known, one odd beat must not set it. */
        residual = jp_clamp64(residual, beats > 2 ? 3 * (int64_t)wave->residual[l] + RESIDUAL_FLOOR : 1 << 28);
        if (epoch->on[l] && beats)
            wave->residual[l] += ((int32_t)jp_clamp64(residual, 1 << 28) - wave->residual[l]) / beats;
    }
    jp_template_follow(&wave->usual, own, epoch->on, MEMORY_BEATS);
}

static inline void cut_p(const jp_bands *bands, int64_t end, int32_t taps, jp_outline *own)
{
    jp_outline_cut(bands, end, P_STRIDE, taps, own);
    jp_outline_detrend(own, taps);
}

JP_HOT void jp_waves_p(jp_classes *c, const jp_bands *bands, const jp_epoch *epoch, int64_t step, int alike, int learn,
                       jp_features *f)
{
    jp_outline own;
    jp_row weight;
    int64_t end = step + c->onset_q4 / 16 - P_END_STEPS;
    int32_t taps =
        jp_between((int32_t)jp_exp2(c->timing.sinus_q4 / 16) * P_PERCENT / 100 / P_STRIDE, P_TAPS_MIN, JP_TAPS);
    weigh(&c->p, epoch, weight);
    cut_p(bands, end, taps, &own);
    sums s = weighted(&own, &c->p.usual.mean, weight);
    f->p_likeness = likeness_q8(s);
    f->p_surprise = surprise(&c->p, s, weight);
    f->p_larger = (int16_t)(s.usual > 1 ? jp_log2(s.own) - jp_log2(s.usual) : 0);
    f->p_repeat = (int16_t)(c->p_repeat_q4 / 16);
    if (learn && s.usual > 1)
        jp_follow(&c->p_repeat_q4, f->p_likeness, jp_between(c->timing.beats, 1, MEMORY_BEATS));
    if (learn)
        follow(&c->p, &own, epoch);
    /* Another shape has its onset elsewhere. */
    for (int32_t shift = P_SHIFT_MIN; shift <= P_SHIFT_MAX && !alike; shift += P_STRIDE) {
        cut_p(bands, end + shift, taps, &own);
        f->p_likeness = (int16_t)jp_max(f->p_likeness, likeness_q8(weighted(&own, &c->p.usual.mean, weight)));
    }
}

JP_HOT void jp_waves_t(jp_classes *c, const jp_bands *bands, const jp_epoch *epoch, int64_t step, int learn,
                       jp_features *f)
{
    jp_outline own;
    jp_row weight;
    weigh(&c->t, epoch, weight);
    jp_outline_cut(bands, step + T_END_STEPS, 2, JP_TAPS, &own);
    sums s = weighted(&own, &c->t.usual.mean, weight);
    f->t_unlike = jp_log_misfit((int32_t)((s.own + s.usual - 2 * s.product) / ((s.own + s.usual) / ONE_Q12 + 1)));
    f->last_t_surprise = (int16_t)c->last_t_surprise;
    c->last_t_surprise = f->t_surprise = surprise(&c->t, s, weight);
    if (learn)
        follow(&c->t, &own, epoch);
}
