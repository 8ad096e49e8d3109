/* The principal component of the QRS, after whitening by the noise.
 *
 *     w <- (R + d I)^-1 T' T w     one power iteration for each stretch, from the last w
 *     p = X w,  t = T w            the signal and the dominant shape in that component
 *
 * X and T are the steep bands of the signal and of the dominant shape, with a column for each lead. R is the covariance
 * of the signal around the stretch. It holds the beats as well as the noise, which changes no eigenvector. So w is the
 * mixture of leads with the most QRS for its noise, and it cancels what one electrode puts on several leads.
 * d is a share of the QRS's own energy. With less noise than that, w is near the plain principal component.
 *
 * R cannot tell a ventricular tachycardia from noise, and w would cancel that too. So the component only ever speaks
 * for the dominant shape, and never against a beat that the leads show.
 *
 * Samples have 13 bits, so a stretch's products fit 30 bits and R 32. The sizes of w (Q15) sum to one, and p counts
 * half microvolts: it has 14 bits, and 24 squares fit 31. */
#include "qrs.h"

#define AHEAD_STEPS STEPS_MS(240) /* R leads the stretch, so that it is ready for a burst */
#define ROWS (STRETCH_POINTS / 2) /* of a stretch, 16 ms apart; the band has no more that are independent */
#define FORGET_SHIFT 2            /* R remembers four stretches, 1.3 s */
#define LOADING_SHIFT 3           /* d is an eighth of the dominant shape's energy, */
#define CONDITION_BITS 12         /* plus this much of the noisiest lead's, which bounds the solution */
#define ENERGY_FLOOR 1024         /* a shape with less is no shape */
#define TAP_MAX 4095

static inline int32_t component(const jp_principal *p, const jp_step x)
{
    int32_t sum = 0;
    JP_LANES(l, JP_LEADS)
        sum += x[l] * p->weight_q15[l];
    return sum >> 14;
}

static inline void project_shape(jp_principal *p, const jp_shape *dominant)
{
    p->energy = 0;
    for (int t = 0; t < JP_TAPS; t++) {
        p->shape[t] = component(p, dominant->wave[t]);
        p->energy += p->shape[t] * p->shape[t];
    }
}

static inline void follow_covariance(jp_principal *p, const jp_bands *bands, int64_t step)
{
    jp_row x[ROWS], sum[JP_LEADS] = {{0}};
    for (int i = 0; i < ROWS; i++) {
        const int16_t *steep = *jp_bands_from(bands, step + 4 * i);
        JP_LANES(l, JP_LEADS)
            x[i][l] = steep[l];
    }
    for (int i = 0; i < ROWS; i++) {
        JP_UNROLLED
        for (int j = 0; j < JP_LEADS; j++)
            JP_LANES(k, JP_LEADS)
                sum[j][k] += x[i][j] * x[i][k];
    }
    for (int j = 0; j < JP_LEADS; j++)
        JP_LANES(k, JP_LEADS)
            p->covariance[j][k] += sum[j][k] - (p->covariance[j][k] >> FORGET_SHIFT);
}

/* x 2^shift, for either sign of the shift. */
static inline int64_t shifted(int64_t x, int shift) { return shift < 0 ? x >> -shift : x * ((int64_t)1 << shift); }

/* Write T' t, scaled to 28 bits. With no t to go on, the iteration starts from the lead with the largest QRS. */
static inline void pull(const jp_principal *p, const jp_shape *dominant, const jp_epoch *epoch, int64_t *out)
{
    int tallest = 0;
    for (int l = 1; l < JP_LEADS; l++)
        tallest = epoch->on[l] * dominant->energy[l] > epoch->on[tallest] * dominant->energy[tallest] ? l : tallest;
    jp_row sum = {0};
    int32_t all = 0;
    for (int t = 0; t < JP_TAPS; t++) {
        int32_t last = p->energy < ENERGY_FLOOR ? dominant->wave[t][tallest] : p->shape[t];
        JP_LANES(l, JP_LEADS)
            sum[l] += last * dominant->wave[t][l];
    }
    JP_LANES(l, JP_LEADS)
        all |= jp_abs(sum[l] *= epoch->on[l]);
    for (int l = 0; l < JP_LEADS; l++)
        out[l] = shifted(sum[l], 28 - jp_bits((uint32_t)all));
}

/* Write R + d I for the live leads, scaled to 30 bits. */
static inline void load(const jp_principal *p, const jp_shape *dominant, const jp_epoch *epoch, int64_t a[][JP_LEADS])
{
    int64_t qrs = 0, noisiest = 0;
    for (int l = 0; l < JP_LEADS; l++) {
        qrs += epoch->on[l] * dominant->energy[l];
        noisiest = jp_max64(noisiest, epoch->on[l] * p->covariance[l][l]);
    }
    int64_t d = (qrs >> LOADING_SHIFT) + (noisiest >> CONDITION_BITS) + NOISE_FLOOR;
    int shift = 30 - jp_bits((uint64_t)(noisiest + d));
    for (int j = 0; j < JP_LEADS; j++) {
        JP_LANES(k, JP_LEADS)
            a[j][k] = shifted(p->covariance[j][k] & -(epoch->on[j] & epoch->on[k]), shift);
        a[j][j] += shifted(d, shift);
    }
}

/* Solve a x = b by Gaussian elimination, and leave 2^15 x in `b`. a is symmetric, so only its upper half is kept up.
 * Its eigenvalues lie between 2^16 and 2^33, so a factor (Q20) stays under 2^27, and the result under 2^29. */
static inline void solve(int64_t a[][JP_LEADS], int64_t *b)
{
    JP_UNROLLED
    for (int k = 0; k < JP_LEADS; k++) {
        JP_UNROLLED
        for (int i = k + 1; i < JP_LEADS; i++) {
            int64_t factor_q20 = a[k][i] * (1 << 20) / a[k][k];
            JP_UNROLLED
            for (int j = i; j < JP_LEADS; j++)
                a[i][j] -= factor_q20 * a[k][j] >> 20;
            b[i] -= factor_q20 * b[k] >> 20;
        }
    }
    JP_UNROLLED
    for (int k = JP_LEADS - 1; k >= 0; k--) {
        int64_t rest = b[k] * (1 << 15);
        JP_UNROLLED
        for (int j = k + 1; j < JP_LEADS; j++)
            rest -= a[k][j] * b[j];
        b[k] = rest / a[k][k];
    }
}

JP_HOT void jp_principal_follow(jp_principal *p, const jp_bands *bands, const jp_shape *dominant, const jp_epoch *epoch)
{
    int64_t a[JP_LEADS][JP_LEADS], w[JP_LEADS], total = 1;
    follow_covariance(p, bands, epoch->step + AHEAD_STEPS);
    load(p, dominant, epoch, a);
    pull(p, dominant, epoch, w);
    solve(a, w);
    for (int l = 0; l < JP_LEADS; l++)
        total += jp_abs64(w[l]);
    for (int l = 0; l < JP_LEADS; l++)
        p->weight_q15[l] = (int16_t)(w[l] * INT16_MAX / total);
    project_shape(p, dominant);
}

JP_HOT void jp_principal_correlate(const jp_principal *p, const jp_bands *bands, int64_t step, int32_t *out_q8)
{
    int16_t signal[STRETCH_POINTS + JP_TAPS - 1], tap_q18[JP_TAPS];
    int64_t inverse_q40 = ((int64_t)1 << 40) / (p->energy + ENERGY_FLOOR);
    for (int i = 0; i < STRETCH_POINTS + JP_TAPS - 1; i++)
        signal[i] = (int16_t)component(p, *jp_bands_window(bands, step + 2 * i));
    for (int t = 0; t < JP_TAPS; t++)
        tap_q18[t] = (int16_t)jp_clamp64(p->shape[t] * inverse_q40 >> 22, TAP_MAX);
    for (int i = 0; i < STRETCH_POINTS; i++) {
        int32_t sum_q18 = 0;
        JP_LANES(t, JP_TAPS)
            sum_q18 += tap_q18[t] * signal[i + t];
        out_q8[i] = sum_q18 >> 10;
    }
}

/* w' R w, as an energy of p. */
static inline int64_t noise_of(const jp_principal *p)
{
    int64_t power_q15 = 0;
    for (int j = 0; j < JP_LEADS; j++) {
        int64_t sum_q15 = 0;
        for (int k = 0; k < JP_LEADS; k++)
            sum_q15 += p->covariance[j][k] * p->weight_q15[k];
        power_q15 += (sum_q15 >> 13) * p->weight_q15[j];
    }
    return jp_max64((power_q15 >> 15) * JP_TAPS / (ROWS << FORGET_SHIFT), NOISE_FLOOR);
}

/* The score of a known shape, as in evidence.c, in this one channel. */
JP_HOT void jp_principal_judge(const jp_principal *p, const jp_bands *bands, int64_t step, jp_candidate *candidate)
{
    int64_t least = INT64_MAX, energy = 0, product = 0, best = step;
    for (int64_t at = step - 1; at <= step + 1; at++) {
        const jp_step *x = jp_bands_window(bands, at);
        int32_t pp = 0, pt = 0;
        for (int t = 0; t < JP_TAPS; t++) {
            int32_t value = component(p, x[t]);
            pp += value * value;
            pt += value * p->shape[t];
        }
        int64_t misfit = pp - 2 * (int64_t)pt + p->energy;
        if (misfit < least) {
            least = misfit;
            energy = pp;
            product = pt;
            best = at;
        }
    }
    int64_t noise = noise_of(p), misfit = least + ((int64_t)p->energy * JP_MISFIT_SHARE >> 8);
    int32_t score = ((jp_log2(noise + energy) - jp_log2(noise + misfit)) * JP_KNOWN_GAIN >> 8) - JP_PRINCIPAL_COST;
    candidate->confirmed = score > 0 && product * 256 > NORMAL_Q8 * jp_sqrt(energy * p->energy);
    if (score > candidate->score) {
        candidate->score = score;
        candidate->step = best;
        candidate->shape = 0;
    }
}
