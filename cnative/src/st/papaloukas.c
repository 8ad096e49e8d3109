/* Papaloukas et al. (2000) as published, on the averaged beat: the fit is linear, so its order with averaging
 * does not matter. Least-squares sums over 400 rows of 21-bit values need 39 bits. */
#include "levels.h"

#define CYCLE_BEFORE JP_MS(260) /* 60 ms before a usual P wave */
#define QRS_HALF JP_MS(50)
#define ISOELECTRIC_BEFORE JP_MS(60)
#define J_FROM JP_MS(20)
#define J_TO JP_MS(120)
#define FLAT_PER_ROW JP_UV(5) /* 2.5 uV/ms */

/* Fit a line to y[first..last) and return it as its value at every row. */
static void fit_line(const int32_t *y, int32_t first, int32_t last, int32_t *line)
{
    int64_t sum = 0, moment = 0, spread = 0;
    for (int32_t i = first; i < last; i++) {
        int64_t centred = 2 * i - first - last + 1;
        sum += y[i];
        moment += centred * y[i];
        spread += centred * centred;
    }
    for (int32_t i = 0; i < JP_BEAT_ROWS; i++)
        line[i] = (int32_t)(sum / (last - first) + moment * (2 * i - first - last + 1) / spread);
}

static void remove_baseline(jp_reading *r, int lead, int32_t interval)
{
    int32_t y[JP_BEAT_ROWS], line[JP_BEAT_ROWS], last = jp_min(jp_t_end(interval) + JP_MS(60), JP_BEAT_ROWS);
    int32_t first = jp_max(JP_FIDUCIAL - CYCLE_BEFORE, jp_min(last - interval, JP_FIDUCIAL - 2 * QRS_HALF));
    for (int i = 0; i < JP_BEAT_ROWS; i++)
        y[i] = r->average[i][lead];
    fit_line(y, first, last, line);
    for (int i = JP_FIDUCIAL - QRS_HALF; i <= JP_FIDUCIAL + QRS_HALF; i++)
        y[i] = line[i];
    fit_line(y, first, last, line);
    for (int i = 0; i < JP_BEAT_ROWS; i++)
        r->average[i][lead] -= line[i];
}

static jp_points find_points(const jp_row *beat, int lead)
{
    int32_t peak = JP_FIDUCIAL, j;
    for (int i = JP_FIDUCIAL - QRS_HALF; i <= JP_FIDUCIAL + QRS_HALF; i++)
        peak = jp_abs(beat[i][lead]) > jp_abs(beat[peak][lead]) ? i : peak;
    /* The window trails the point, so its centre is half a window earlier. */
    for (j = peak + J_FROM; j < peak + J_TO; j++) {
        int32_t travel = 0;
        for (int k = 0; k < JP_BOX; k += 2)
            travel += jp_abs(beat[j - k][lead] - beat[j - k - 2][lead]);
        if (travel <= FLAT_PER_ROW * JP_BOX)
            break;
    }
    return (jp_points){peak - ISOELECTRIC_BEFORE, peak - ISOELECTRIC_BEFORE + JP_BOX / 2, j - JP_MS(12)};
}

void jp_measure_papaloukas(jp_reading *r, int32_t leads, int32_t interval)
{
    int32_t largest = -1;
    for (int l = 0; l < leads; l++) {
        if (!r->source[l])
            continue;
        remove_baseline(r, l, interval);
        jp_points points = find_points((const jp_row *)r->average, l);
        jp_measure_lead(r, l, points, interval);
        /* Tables have room for one J point: that of the lead with the largest QRS. */
        if (r->qrs_size[l] > largest)
            r->points = points;
        largest = jp_max(largest, r->qrs_size[l]);
    }
    r->found = largest >= 0;
}
