/* QRS onset and J point from the spatial velocity: the sum over leads of |x[n + 2] - x[n - 2]|.
 * The QRS ends where that falls near its level in the early ST segment and stays there. Using all leads at once
 * keeps the bottom of one lead's S wave from passing for the J point. */
#include "levels.h"

#define HALF_SPAN 2
#define SEARCH_BEFORE JP_MS(150)
#define SEARCH_AFTER JP_MS(170)
#define PEAK_REACH JP_MS(60)
#define END_PERMILLE 60 /* of the peak velocity; these two leave no bias against the cardiologists of LUDB */
#define ONSET_PERMILLE 50
#define QUIET_PERCENT 150 /* of the quietest 20 ms, which is added for noise */
#define QUIET_ROWS JP_MS(28)
#define ONSET_QUIET_ROWS JP_MS(14)
#define STROKE_PERCENT 35 /* of the peak velocity: steeper than a T wave */
#define STROKE_GAP JP_MS(110)
#define VELOCITY_MIN JP_UV(20)
#define PR_MARGIN JP_MS(4)

/* Walk from `from` until `rows` in a row lie under the threshold; return the first of them. */
static inline int32_t edge(const int32_t *velocity, int32_t peak, int32_t from, int32_t limit, int32_t permille,
                           int32_t rows)
{
    int step = limit > peak ? 1 : -1;
    int32_t quietest = INT32_MAX, run = 0;
    for (int32_t i = from; i != limit; i += step) {
        int32_t sum = 0;
        for (int k = 0; k < JP_BOX; k++)
            sum += velocity[i + step * k];
        quietest = jp_min(quietest, sum / JP_BOX);
    }
    int32_t threshold = (int32_t)((int64_t)quietest * QUIET_PERCENT / 100 + (int64_t)velocity[peak] * permille / 1000);
    for (int32_t i = from; i != limit; i += step) {
        run = velocity[i] < threshold ? run + 1 : 0;
        if (run == rows)
            return i - step * (rows - 1);
    }
    return limit;
}

JP_HOT int32_t jp_delineate(const jp_row *beat, uint32_t leads, jp_points *points)
{
    int32_t velocity[JP_BEAT_ROWS] = {0}, peak = JP_FIDUCIAL;
    jp_row use;
    for (int l = 0; l < JP_LEADS; l++)
        use[l] = -jp_has(leads, l);
    for (int i = JP_FIDUCIAL - SEARCH_BEFORE - JP_BOX; i < JP_FIDUCIAL + SEARCH_AFTER + JP_BOX; i++) {
        int32_t sum = 0;
        JP_LANES(l, JP_LEADS) {
            int32_t ahead = beat[i + HALF_SPAN + 1][l] + 2 * beat[i + HALF_SPAN][l] + beat[i + HALF_SPAN - 1][l];
            int32_t behind = beat[i - HALF_SPAN + 1][l] + 2 * beat[i - HALF_SPAN][l] + beat[i - HALF_SPAN - 1][l];
            sum += jp_abs(ahead - behind) >> 2 & use[l];
        }
        velocity[i] = sum;
    }
    for (int i = JP_FIDUCIAL - PEAK_REACH; i <= JP_FIDUCIAL + PEAK_REACH; i++)
        peak = velocity[i] > velocity[peak] ? i : peak;
    if (velocity[peak] < VELOCITY_MIN)
        return 0;
    points->onset = edge(velocity, peak, peak, JP_FIDUCIAL - SEARCH_BEFORE, ONSET_PERMILLE, ONSET_QUIET_ROWS);
    /* The bottom of a wide S wave is as slow as the ST segment, but a steep stroke follows it. */
    int32_t last = peak;
    for (int32_t i = peak; i < jp_min(last + STROKE_GAP, JP_FIDUCIAL + SEARCH_AFTER - QUIET_ROWS); i++)
        last = 100 * (int64_t)velocity[i] >= STROKE_PERCENT * (int64_t)velocity[peak] ? i : last;
    points->j = edge(velocity, peak, last, JP_FIDUCIAL + SEARCH_AFTER, END_PERMILLE, QUIET_ROWS);
    points->isoelectric = points->onset - PR_MARGIN - JP_BOX / 2;
    return 1;
}
