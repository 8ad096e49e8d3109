/* ST and T levels of an averaged beat, against the PR segment. Sums of 20 rows need 25 bits. */
#include "levels.h"

#define SLOPE_FROM JP_MS(20)         /* the slope is taken from here to 80 ms after J */
#define DIASTOLE_INTERVAL JP_MS(850) /* from here on both ends of the averaged beat lie between T and P */
#define T_FROM JP_MS(90)

void jp_measure_lead(jp_reading *r, int lead, jp_points points, int32_t interval)
{
    const jp_row *beat = (const jp_row *)r->average;
    int32_t zero = jp_level(beat, points.isoelectric, lead), low = 0, high = 0;
    for (int i = 0; i < JP_BEAT_ROWS; i++)
        r->average[i][lead] -= zero;
    r->has_diastole = interval >= DIASTOLE_INTERVAL;
    r->diastole[lead] = (jp_level(beat, JP_BOX, lead) + jp_level(beat, JP_BEAT_ROWS - JP_BOX, lead)) / 2;
    r->st60[lead] = jp_level(beat, points.j + JP_MS(60), lead);
    r->st80[lead] = jp_level(beat, points.j + JP_MS(80), lead);
    /* At high rates the T wave has begun by J + 80 ms, so the slope ends at the ST point. */
    int32_t to = interval < JP_MS(500) ? JP_MS(60) : JP_MS(80);
    r->slope_per_s[lead] = (jp_level(beat, points.j + to, lead) - jp_level(beat, points.j + SLOPE_FROM, lead)) *
                           JP_RATE_HZ / (to - SLOPE_FROM);
    /* The sum of both extremes is the peak of a plain T wave, and does not flip when a biphasic one tilts. */
    int32_t crest = 0, trough = 0, last = jp_max(jp_t_end(interval) - JP_MS(30), points.j + T_FROM);
    for (int32_t i = points.j + T_FROM; i <= last; i += JP_BOX / 2) {
        int32_t level = jp_level(beat, i, lead);
        crest = jp_max(crest, level);
        trough = jp_min(trough, level);
    }
    r->t[lead] = crest + trough;
    for (int32_t i = points.onset; i < points.j; i++) {
        low = jp_min(low, beat[i][lead]);
        high = jp_max(high, beat[i][lead]);
    }
    r->qrs_size[lead] = high - low;
}

JP_HOT void jp_measure(jp_reading *r, int32_t interval)
{
    for (int l = 0; l < JP_LEADS; l++)
        if (r->source[l])
            jp_measure_lead(r, l, r->points, interval);
}
