/* s = U'm;  B = a^2 C + s s';  C = Q'BQ;  U = UQ, with a = 1 - 2^-13 (Acar and Koymen 1999, equations 7-10).
 * U is Q30. With |m| < 2^19, |s| < 2^20.5, and 4096 samples of memory keep |C| < 2^53: ten guard bits.
 * A rotation is built from h = tan(angle / 2), so it is orthonormal to rounding whatever the error in h. */
#include "jp_svd.h"

#include "fixed.h"

#define ONE_Q30 (1 << 30)
#define MEND_EVERY 16          /* rotations */
#define LIMIT_PER_BLOCK 187403 /* 0.5 degrees a second, as a Q30 half-angle in 40 ms */

enum { FIRST_PAIR, THIRD_VECTOR, FREE };

void jp_svd_init(jp_svd *svd)
{
    jp_zero(svd, sizeof *svd);
    for (int k = 0; k < JP_LEADS; k++)
        svd->u[k][k] = ONE_Q30;
}

static inline int64_t dot(const jp_row a, const jp_row b)
{
    int64_t sum = 0;
    JP_LANES(l, JP_LEADS)
        sum += (int64_t)a[l] * b[l];
    return sum;
}

static inline int limit_on(int p, int q) { return q == 1 ? FIRST_PAIR : p == 2 || q == 2 ? THIRD_VECTOR : FREE; }

/* tan(angle / 2) in Q30 for tan(2 angle) = 2 b / d, the smaller solution, within 4 %. Later steps take the rest. */
static inline int32_t half_tangent(int64_t b, int64_t d)
{
    int shift = jp_max(jp_bits((uint64_t)(jp_abs64(b) | jp_abs64(d))) - 30, 0);
    int64_t off = jp_abs64(b) >> shift, gap = jp_abs64(d) >> shift;
    int32_t h = (int32_t)((off << 30) / jp_max64(2 * gap + off / 2, ((307 * gap + 618 * off) >> 8) + 1));
    return (b < 0) != (d < 0) ? -h : h;
}

/* (a x + b y) / 2^30 for 54-bit x and y, without a 128-bit product. */
static inline int64_t mix(int32_t a, int64_t x, int32_t b, int64_t y)
{
    int64_t low = (int64_t)a * (x & (ONE_Q30 - 1)) + (int64_t)b * (y & (ONE_Q30 - 1));
    return a * (x >> 30) + b * (y >> 30) + jp_round64(low, 30);
}

static inline void rotate(jp_svd *svd, int p, int q, int32_t h)
{
    int64_t below = ONE_Q30 + jp_round64((int64_t)h * h, 30);
    int32_t sine = (int32_t)((int64_t)h * ((int64_t)1 << 31) / below);
    int32_t cosine = ONE_Q30 - (int32_t)jp_round64((int64_t)h * sine, 30);
    int64_t *cp = svd->c[p], *cq = svd->c[q];

    JP_LANES(l, JP_LEADS) {
        int64_t up = svd->u[p][l], uq = svd->u[q][l];
        svd->u[p][l] = (int32_t)jp_round64(cosine * up + sine * uq, 30);
        svd->u[q][l] = (int32_t)jp_round64(cosine * uq - sine * up, 30);
    }
    for (int k = 0; k < JP_LEADS; k++) {
        int64_t x = cp[k], y = cq[k];
        cp[k] = mix(cosine, x, sine, y);
        cq[k] = mix(cosine, y, -sine, x);
    }
    int64_t pp = mix(cosine, cp[p], sine, cp[q]), pq = mix(cosine, cp[q], -sine, cp[p]);
    cq[q] = mix(cosine, cq[q], -sine, cq[p]);
    cp[p] = pp;
    cp[q] = cq[p] = pq;
    for (int k = 0; k < JP_LEADS; k++) {
        svd->c[k][p] = cp[k];
        svd->c[k][q] = cq[k];
    }
}

/* x a^2 for one sample, 1 - 2^-12 + 2^-26, or x a^80 for two blocks, which is near 1 - 2^-7 - 2^-9. */
static inline int64_t fade(int64_t x, int two_blocks)
{
    return two_blocks ? x - (x >> 7) - (x >> 9) : x - (x >> 12) + (x >> 26);
}

/* Equations 7 and 8 for one sample, or for JP_SVD_FEW_ROWS that stand for two blocks. */
static inline void accumulate(jp_svd *svd, const jp_row *m, int count)
{
    jp_row s[JP_SVD_FEW_ROWS];
    for (int k = 0; k < JP_LEADS; k++)
        for (int i = 0; i < count; i++)
            s[i][k] = (int32_t)jp_round64(dot(svd->u[k], m[i]), 30);
    for (int j = 0; j < JP_LEADS; j++)
        JP_LANES(k, JP_LEADS) {
            int64_t c = fade(svd->c[j][k], count > 1);
            for (int i = 0; i < count; i++)
                c += (int64_t)s[i][j] * s[i][k];
            svd->c[j][k] = c;
        }
    svd->samples_q16 = fade(svd->samples_q16, count > 1) + (count << 16);
}

/* Equations 9 and 10, for the largest element off the diagonal. */
static inline void decorrelate(jp_svd *svd)
{
    /* A pair that has used up its allowance is passed over, or it would starve the others. */
    int open[] = {!svd->limited || svd->allowance[FIRST_PAIR], !svd->limited || svd->allowance[THIRD_VECTOR], 1};
    int64_t highest[] = {0, 0, 0}, largest = 0;
    JP_UNROLLED for (int k = 0; k < JP_LEADS * JP_LEADS; k++)
    {
        int p = k / JP_LEADS, q = k % JP_LEADS;
        if (p < q)
            highest[limit_on(p, q)] = jp_max64(highest[limit_on(p, q)], jp_abs64(svd->c[p][q]) << 6 | k);
    }
    for (int limit = FIRST_PAIR; limit <= FREE; limit++)
        largest = jp_max64(largest, open[limit] ? highest[limit] : 0);
    if (largest < 64)
        return;
    int p = (int)(largest >> 3 & 7), q = (int)(largest & 7), limit = limit_on(p, q);
    int32_t h = half_tangent(svd->c[p][q], svd->c[p][p] - svd->c[q][q]);
    if (svd->limited && limit != FREE) {
        h = jp_clamp(h, svd->allowance[limit]);
        svd->allowance[limit] -= jp_abs(h);
    }
    rotate(svd, p, q, h);
}

/* Rounding lets U drift. One vector at a time is made orthogonal to the others and of unit length. */
static inline void mend(jp_svd *svd)
{
    int k = svd->next_to_mend = (svd->next_to_mend + 1) % JP_LEADS;
    for (int j = 0; j < JP_LEADS; j++) {
        int32_t overlap = (int32_t)jp_round64(dot(svd->u[k], svd->u[j]), 30);
        int32_t excess = j == k ? (overlap - ONE_Q30) / 2 : overlap;
        for (int l = 0; l < JP_LEADS; l++)
            svd->u[k][l] -= (int32_t)jp_round64((int64_t)excess * svd->u[j][l], 30);
    }
}

JP_HOT void jp_svd_block(jp_svd *svd, const jp_row *in)
{
    svd->allowance[FIRST_PAIR] = svd->allowance[THIRD_VECTOR] = LIMIT_PER_BLOCK;
    for (int i = 0; i < JP_BLOCK; i++) {
        accumulate(svd, in + i, 1);
        decorrelate(svd);
    }
    mend(svd);
}

JP_HOT void jp_svd_few(jp_svd *svd, const jp_row *in)
{
    svd->allowance[FIRST_PAIR] = svd->allowance[THIRD_VECTOR] = 2 * LIMIT_PER_BLOCK;
    accumulate(svd, in, JP_SVD_FEW_ROWS);
    decorrelate(svd);
    if (++svd->unmended == MEND_EVERY) {
        svd->unmended = 0;
        mend(svd);
    }
}

int64_t jp_svd_variance(const jp_svd *svd, int32_t channel)
{
    return jp_max64(svd->c[channel][channel], 0) / jp_max64(jp_round64(svd->samples_q16, 16), 1);
}

void jp_svd_sort(jp_svd *svd)
{
    for (int p = 0; p < JP_LEADS; p++)
        for (int q = p + 1; q < JP_LEADS; q++)
            if (svd->c[q][q] > svd->c[p][p]) {
                /* A quarter turn swaps two channels exactly. */
                rotate(svd, p, q, ONE_Q30);
            }
}

JP_HOT void jp_svd_project(const jp_svd *svd, int32_t rank, jp_row *rows, int32_t n)
{
    for (int32_t i = 0; i < n; i++) {
        int64_t sum[JP_LEADS] = {0};
        for (int k = 0; k < rank; k++) {
            int32_t s = (int32_t)jp_round64(dot(svd->u[k], rows[i]), 30);
            JP_LANES(l, JP_LEADS)
                sum[l] += (int64_t)s * svd->u[k][l];
        }
        JP_LANES(l, JP_LEADS)
            rows[i][l] = (int32_t)jp_round64(sum[l], 30);
    }
}
