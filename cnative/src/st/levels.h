/* Levels of an averaged beat, shared by both ways of measuring it. */
#ifndef JP_LEVELS_H
#define JP_LEVELS_H

#include "fixed.h"
#include "jp_st.h"

/* The mean of the 20 ms around a row: one period of 50 Hz. */
static inline int32_t jp_level(const jp_row *beat, int32_t row, int lead)
{
    int32_t sum = beat[row - JP_BOX / 2][lead] + beat[row + JP_BOX / 2][lead];
    for (int k = 1 - JP_BOX / 2; k < JP_BOX / 2; k++)
        sum += 2 * beat[row + k][lead];
    return sum / (2 * JP_BOX);
}

/* The last row that belongs to this beat's T wave: QT is about 0.45 sqrt(RR) s (Bazett). */
static inline int32_t jp_t_end(int32_t interval)
{
    return jp_min(JP_FIDUCIAL + (int32_t)jp_sqrt(interval * 85), JP_BEAT_ROWS - JP_BOX);
}

static inline uint32_t jp_leads_of(const jp_reading *r, jp_source source)
{
    uint32_t mask = 0;
    for (int l = 0; l < JP_LEADS; l++)
        mask |= (uint32_t)(r->source[l] == (int32_t)source) << l;
    return mask;
}

void jp_measure_lead(jp_reading *reading, int lead, jp_points points, int32_t interval);

#endif
