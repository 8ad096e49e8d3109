/* cost[i][j] = |x[i] - y[j]| + min over s = 0..max_slope of (cost[i - 1][j - s] + penalty * |s - 1|).
 * A row adds under 2^19 and there are at most 2^10 rows, so for any input a path costs under 2^29 and an
 * unreachable cell under 2^31: nothing can wrap. */
#include "jp_dtw.h"

#define UNREACHABLE (1 << 30)

static int32_t distance(int32_t a, int32_t b) { return a > b ? a - b : b - a; }

/* One pass for each step size, so that every loop vectorises. */
static void advance(const int32_t *restrict before, int32_t *restrict row, int32_t x, const int16_t *y, int32_t first,
                    int32_t last, int32_t max_slope, int32_t penalty)
{
    for (int32_t step = 0; step <= max_slope; step++) {
        int32_t toll = penalty * distance(step, 1);
        for (int32_t j = first; j <= last; j++) {
            int32_t cost = before[j - step] + toll;
            row[j] = cost < row[j] ? cost : row[j];
        }
    }
    for (int32_t j = first; j <= last; j++)
        row[j] += distance(x, y[j]);
}

/* Ties go to the diagonal, so that flat stretches are not bent for nothing. */
static int32_t best_step(const int32_t *before, int32_t j, int32_t max_slope, int32_t penalty)
{
    int32_t best = 1, least = before[j - 1];
    for (int32_t step = 0; step <= max_slope; step++) {
        int32_t cost = before[j - step] + penalty * distance(step, 1);
        if (cost < least) {
            best = step;
            least = cost;
        }
    }
    return best;
}

int32_t jp_dtw_warp(const int16_t *x, int32_t nx, const int16_t *y, int32_t ny, int32_t max_slope, uint16_t penalty,
                    int32_t *work, int32_t *path)
{
    if (nx < 1 || ny < 1 || nx > JP_DTW_MAX_LENGTH || ny > JP_DTW_MAX_LENGTH || max_slope < 1 ||
        max_slope > JP_DTW_MAX_SLOPE || ny - 1 > max_slope * (nx - 1))
        return -1;
    /* Each row has max_slope unreachable cells on its left, so that j - step needs no check. */
    int32_t stride = ny + max_slope, *row = work + max_slope;
    for (int32_t cell = 0; cell < nx * stride; cell++)
        work[cell] = UNREACHABLE;
    row[0] = distance(x[0], y[0]);
    for (int32_t i = 1; i < nx; i++, row += stride) {
        /* Equation 18: the cells that both end points can reach. */
        int32_t first = ny - 1 - max_slope * (nx - 1 - i), last = max_slope * i;
        advance(row, row + stride, x[i], y, first > 0 ? first : 0, last < ny ? last : ny - 1, max_slope, penalty);
    }
    int32_t total = row[ny - 1];
    path[nx - 1] = ny - 1;
    for (int32_t i = nx - 1; i > 0; i--) {
        row -= stride;
        path[i - 1] = path[i] - best_step(row, path[i], max_slope, penalty);
    }
    return total;
}
