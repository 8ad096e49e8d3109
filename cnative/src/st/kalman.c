/* A Kalman filter on the averaged beat of all leads, with one step for each 5 s bin y. cnative/st_model.py is its
 * model.
 *
 *   P += Q,  with Q = a I + b UU' + c mm' + e tt'      how far ST may have moved, and in which directions
 *   for each direction v of the noise, with variance r:
 *       h = v / s;  g = Ph / (h'Ph + r);  x += g h'(y - x);  P -= g h'P
 *
 * U spans the heart's signal space, m is the mean of the last y - x, t the mean of x's last steps, and s each lead's
 * standard error in the bin. So x follows quickly in the few directions in which ST is moving, and averages for long in
 * all others. No direction is dropped: a shift in a new one shows in m, which opens that direction.
 *
 * h, g and the gain are Q20, with |h| <= 1 and the others held under 64. P is held under 2^30 units^2, so no sum of
 * products passes 60 bits. */
#include "jp_kalman.h"

#include "levels.h"

/* These four lie on a flat optimum of error and delay, over ramps and real occlusions, on two thirds of twadb. */
#define ANY_WAY JP_UV(3)    /* sqrt(a): ST may move this far in a bin in any direction */
#define HEARTS_WAY JP_UV(6) /* sqrt(b): and this far within the signal space */
#define LAG_SHIFT 2         /* c = 2^-2: bins that stay on one side of x show a change that it has missed */
#define TREND_GAIN 3        /* e: what has begun to move goes on */

#define LAG_BINS 24
#define TREND_BINS 4
#define ST_ROW JP_MS(70) /* after J, between the two ST points */
#define EXCESS 2         /* successive beats share some noise, so a bin's variance is about twice that of its weights */
#define LEAST_NOISE_Q8 32    /* no direction is taken to have under an eighth of a lead's noise variance */
#define REACH 4              /* a level stays within this many standard errors of the lead's own average */
#define FADE_IN JP_MS(20)    /* the correction rises over the end of the QRS, */
#define WHOLE_TO JP_MS(90)   /* holds to here after J, */
#define FADE_OUT JP_MS(80)   /* and falls into the T wave, which changes with the rate and keeps its own average */
#define MOVE_MAX JP_UV(2000) /* of m and t: at this size their direction is wide open already */
#define DOUBT_MAX (1 << 30)
#define GAIN_MAX_Q20 (64 << 20)

/* Begin anew from the lead's own average. */
static inline void start_lead(jp_kalman *f, const jp_reading *r, int lead)
{
    for (int i = 0; i < JP_BEAT_ROWS; i++)
        f->beat[i][lead] = r->average[i][lead];
    for (int l = 0; l < JP_LEADS; l++)
        f->doubt[l][lead] = f->doubt[lead][l] = 0;
    f->doubt[lead][lead] = EXCESS * (int64_t)r->noise[lead] * r->noise[lead];
    f->lag_q8[lead] = f->trend[lead] = 0;
    f->level[lead] = jp_level((const jp_row *)f->beat, r->points.j + ST_ROW, lead);
}

/* P += Q, among the `followed` leads. Those that are `seen` have beats in the bin. */
static inline void allow_movement(jp_kalman *f, const jp_bin *bin, const jp_subspace *heart, int32_t row,
                                  uint32_t followed, uint32_t seen)
{
    for (int l = 0; l < JP_LEADS; l++) {
        int32_t level = jp_level((const jp_row *)f->beat, row, l);
        if (jp_has(seen, l))
            f->lag_q8[l] += (256 * jp_clamp(jp_level(bin->mean, row, l) - level, MOVE_MAX) - f->lag_q8[l]) / LAG_BINS;
        f->trend[l] += (jp_clamp(level - f->level[l], MOVE_MAX) - f->trend[l]) / TREND_BINS;
        f->level[l] = level;
    }
    for (int j = 0; j < JP_LEADS; j++)
        for (int l = 0; l < JP_LEADS; l++) {
            int64_t inside_q30 = 0;
            for (int k = 0; k < heart->rank; k++)
                inside_q30 += (int64_t)heart->svd.u[k][j] * heart->svd.u[k][l] >> 30;
            int64_t q = (j == l) * ANY_WAY * ANY_WAY + jp_round64(inside_q30 * HEARTS_WAY * HEARTS_WAY, 30) +
                        ((int64_t)f->lag_q8[j] * f->lag_q8[l] >> (16 + LAG_SHIFT)) +
                        TREND_GAIN * (int64_t)f->trend[j] * f->trend[l];
            f->doubt[j][l] = jp_has(followed, j) && jp_has(followed, l) ? jp_clamp64(f->doubt[j][l] + q, DOUBT_MAX) : 0;
        }
}

/* One measurement h'y with variance r. `gain_q20[j]` gathers what lead j of y - x adds to each lead of x. */
static inline void observe(jp_kalman *f, const jp_row h_q20, int64_t r, jp_row *gain_q20)
{
    int64_t ph[JP_LEADS], g_q20[JP_LEADS], hph = 0;
    for (int j = 0; j < JP_LEADS; j++) {
        int64_t sum = 0;
        for (int l = 0; l < JP_LEADS; l++)
            sum += f->doubt[j][l] * h_q20[l];
        ph[j] = jp_round64(sum, 20);
        hph += ph[j] * h_q20[j];
    }
    for (int l = 0; l < JP_LEADS; l++)
        g_q20[l] = jp_clamp64(ph[l] * (1 << 20) / (jp_max64(jp_round64(hph, 20), 0) + r), GAIN_MAX_Q20);
    for (int j = 0; j < JP_LEADS; j++) {
        int64_t taken = 0;
        for (int l = 0; l < JP_LEADS; l++)
            taken += (int64_t)h_q20[l] * gain_q20[j][l];
        int64_t left_q20 = h_q20[j] - jp_round64(taken, 20);
        for (int l = 0; l < JP_LEADS; l++)
            gain_q20[j][l] = (int32_t)jp_clamp64(gain_q20[j][l] + jp_round64(g_q20[l] * left_q20, 20), GAIN_MAX_Q20);
        for (int l = 0; l <= j; l++)
            f->doubt[j][l] = f->doubt[l][j] = jp_clamp64(f->doubt[j][l] - jp_round64(g_q20[j] * ph[l], 20), DOUBT_MAX);
    }
}

/* The directions of the noise's SVD are uncorrelated, so they can be measured one at a time and nothing is inverted.
 * h and r are both scaled by the best lead's standard error, which keeps h within 1. */
static inline void take_bin(jp_kalman *f, const jp_bin *bin, const jp_svd *noise, uint32_t seen)
{
    jp_row share_q16, gain_q20[JP_LEADS] = {{0}};
    int32_t best = 1;
    for (int l = 0; l < JP_LEADS; l++)
        best = jp_max(best, jp_has(seen, l) * bin->weight[l]);
    for (int l = 0; l < JP_LEADS; l++)
        share_q16[l] = jp_has(seen, l) * (int32_t)jp_sqrt(((int64_t)bin->weight[l] << 32) / best);
    int64_t variance = EXCESS * (int64_t)JP_WEIGHT_ONE * JP_UV(1) * JP_UV(1) / best;
    for (int k = 0; k < JP_LEADS; k++) {
        jp_row h_q20;
        for (int l = 0; l < JP_LEADS; l++)
            h_q20[l] = (int32_t)jp_round64((int64_t)noise->u[k][l] * share_q16[l], 26);
        int64_t noise_q8 = jp_svd_variance(noise, k) * 256 / (JP_NOISE_ONE * JP_NOISE_ONE) + LEAST_NOISE_Q8;
        observe(f, h_q20, variance * noise_q8 >> 8, gain_q20);
    }
    for (int i = 0; i < JP_BEAT_ROWS; i++) {
        int64_t step[JP_LEADS] = {0};
        for (int j = 0; j < JP_LEADS; j++) {
            int32_t ahead = bin->mean[i][j] - f->beat[i][j];
            JP_LANES(l, JP_LEADS)
                step[l] += (int64_t)gain_q20[j][l] * ahead;
        }
        JP_LANES(l, JP_LEADS)
            f->beat[i][l] = jp_clamp(f->beat[i][l] + (int32_t)jp_round64(step[l], 20), JP_SIGNAL_MAX);
    }
}

/* Only the error beyond the averager's target is corrected, so a clean lead reads exactly as it does on its own. */
static inline void correct(const jp_kalman *f, jp_reading *r)
{
    jp_row reach;
    int32_t j = r->points.j, end = j + WHOLE_TO + FADE_OUT;
    for (int l = 0; l < JP_LEADS; l++) {
        int64_t excess = (int64_t)r->noise[l] * r->noise[l] - JP_UV(JP_TARGET_ERROR_UV) * JP_UV(JP_TARGET_ERROR_UV);
        reach[l] = jp_has(f->leads, l) * REACH * (int32_t)jp_sqrt(excess);
    }
    for (int i = j - FADE_IN; i < jp_min(end, JP_BEAT_ROWS); i++) {
        int32_t share_q8 = jp_min(256, 256 * jp_min((i - j + FADE_IN) * FADE_OUT / FADE_IN, end - i) / FADE_OUT);
        JP_LANES(l, JP_LEADS)
            r->average[i][l] += jp_round(jp_clamp(f->beat[i][l] - r->average[i][l], reach[l]) * share_q8, 8);
    }
}

JP_HOT void jp_kalman_refine(jp_kalman *f, const jp_bin *bin, const jp_svd *noise, const jp_subspace *heart,
                             jp_reading *r)
{
    uint32_t measured = r->found ? jp_leads_of(r, JP_MEASURED) : 0;
    uint32_t followed = r->shape == f->shape ? measured & f->leads : 0, seen = 0;
    for (int l = 0; l < JP_LEADS; l++)
        seen |= followed & (uint32_t)(bin->weight[l] > 0) << l;
    if (followed) {
        allow_movement(f, bin, heart, r->points.j + ST_ROW, followed, seen);
        take_bin(f, bin, noise, seen);
    }
    for (int l = 0; l < JP_LEADS; l++)
        if (jp_has(measured & ~followed, l))
            start_lead(f, r, l);
    f->leads = measured;
    f->shape = r->shape;
    if (followed)
        correct(f, r);
}
