/* The ST segment of all leads followed as one vector, so that each lead is partly known from the others. */
#ifndef JP_KALMAN_H
#define JP_KALMAN_H

#include "jp_st.h"

/* A zeroed jp_kalman is ready. Levels are in sample units. */
typedef struct {
    jp_row beat[JP_BEAT_ROWS];         /* x, the estimate, for every row of the beat */
    int64_t doubt[JP_LEADS][JP_LEADS]; /* P, the covariance of its error */
    jp_row level;                      /* its ST level before the last step */
    jp_row trend;                      /* t, the mean of that level's last steps */
    jp_row lag_q8;                     /* m, how far the last bins have been ahead of that level */
    uint32_t leads;                    /* a bit for each lead that is being followed */
    int32_t shape;                     /* of the beats that are being followed */
} jp_kalman;

/* Take in the newest bin, and correct the ST segment of `reading`, whose average and points must be there already.
 * `noise` is the averager's SVD of the noise, and `heart` the SVD of the ECG. */
void jp_kalman_refine(jp_kalman *kalman, const jp_bin *bin, const jp_svd *noise, const jp_subspace *heart,
                      jp_reading *reading);

#endif
