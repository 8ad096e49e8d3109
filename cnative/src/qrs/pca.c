/* u <- D R D u, normalised; weights = D u, with D the leads' gains (Martens et al. 2007, equations 1-3).
 * Samples have 13 bits, so 64 products fit 31 bits and R stays under 2^36. Gains and u are Q14: under 2^53. */
#include "jp_pca.h"

#include "fixed.h"

#define ONE_Q14 (1 << 14)
#define FORGET_SHIFT 5

JP_HOT void jp_pca_learn(jp_pca *pca, const jp_row *rows, int32_t n)
{
    for (int j = 0; j < JP_LEADS; j++) {
        jp_row sum = {0};
        for (int32_t i = 0; i < n; i++)
            JP_LANES(k, JP_LEADS)
                sum[k] += rows[i][j] * rows[i][k];
        JP_LANES(k, JP_LEADS)
            pca->covariance[j][k] += sum[k] - (pca->covariance[j][k] >> FORGET_SHIFT);
    }
}

/* Scale to unit length in Q14. Returns 0 for a zero vector. */
static int normalise(const int64_t *vector, jp_row out)
{
    int64_t largest = 0, power = 0;
    for (int l = 0; l < JP_LEADS; l++)
        largest |= jp_abs64(vector[l]);
    int shift = jp_max(jp_bits((uint64_t)largest) - 16, 0);
    for (int l = 0; l < JP_LEADS; l++)
        power += (vector[l] >> shift) * (vector[l] >> shift);
    if (!power)
        return 0;
    int64_t inverse = ((int64_t)ONE_Q14 << 24) / jp_sqrt(power);
    for (int l = 0; l < JP_LEADS; l++)
        out[l] = (int32_t)jp_round64((vector[l] >> shift) * inverse, 24);
    return 1;
}

void jp_pca_iterate(jp_pca *pca, const jp_row log_power, uint32_t bad)
{
    int32_t least = INT32_MAX;
    int64_t gain[JP_LEADS], scaled[JP_LEADS], next[JP_LEADS];
    for (int l = 0; l < JP_LEADS; l++)
        least = jp_has(bad, l) ? least : jp_min(least, log_power[l]);
    for (int l = 0; l < JP_LEADS; l++) {
        gain[l] = jp_has(bad, l) ? 0 : jp_exp2(14 * JP_BIT - (log_power[l] - least) / 2);
        /* A nudge, since a component that is exactly zero could stay so for ever. */
        scaled[l] = gain[l] * (pca->direction_q14[l] ? pca->direction_q14[l] : 64 + l) >> 14;
    }
    for (int j = 0; j < JP_LEADS; j++) {
        int64_t sum = 0;
        for (int k = 0; k < JP_LEADS; k++)
            sum += pca->covariance[j][k] * scaled[k];
        next[j] = (sum >> 6) * gain[j];
    }
    if (!normalise(next, pca->direction_q14))
        return;
    for (int l = 0; l < JP_LEADS; l++)
        next[l] = gain[l] * pca->direction_q14[l];
    normalise(next, pca->weight_q14);
}
