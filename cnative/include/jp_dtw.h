/* Slope-limited dynamic time warping (Hu and Nenov, equations 13-21). */
#ifndef JP_DTW_H
#define JP_DTW_H

#include <stdint.h>

#define JP_DTW_MAX_LENGTH 1024
#define JP_DTW_MAX_SLOPE 8

/* Find the path [nx] that minimises the sum of |x[i] - y[path[i]]| + penalty * |path[i] - path[i - 1] - 1|,
 * from path[0] = 0 to path[nx - 1] = ny - 1 in steps of 0 to max_slope. A penalty of 0 is the paper's cost.
 * `work` holds nx * (ny + max_slope) values. Returns the least sum, or -1 if a size is out of range or no such
 * path exists. */
int32_t jp_dtw_warp(const int16_t *x, int32_t nx, const int16_t *y, int32_t ny, int32_t max_slope, uint16_t penalty,
                    int32_t *work, int32_t *path);

#endif
