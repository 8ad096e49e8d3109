/* Martens et al. (2007): the first principal component of normalised leads, made streaming. */
#ifndef JP_PCA_H
#define JP_PCA_H

#include "jp_units.h"

typedef struct {
    int64_t covariance[JP_LEADS][JP_LEADS]; /* forgets by 1/32 with each update */
    jp_row direction_q14;                   /* unit vector among the normalised leads */
    jp_row weight_q14;                      /* the same for the leads as they are; the largest is about 1 */
} jp_pca;

/* A zeroed jp_pca is ready. Add n <= 64 samples, each within +-4095, to the covariance. */
void jp_pca_learn(jp_pca *pca, const jp_row *rows, int32_t n);
/* One power iteration from the last direction, so the weights never jump or change sign.
 * Lead l is divided by the root of 2^(log_power[l] / 256); leads in `bad` get no weight. */
void jp_pca_iterate(jp_pca *pca, const jp_row log_power, uint32_t bad);

#endif
