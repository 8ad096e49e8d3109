/* The latest beat between two readings. */
#ifndef JP_GLANCE_H
#define JP_GLANCE_H

#include "jp_core.h"

/* The last beat that was averaged, against the last reading, at the ST point. Levels are in sample units. */
typedef struct {
    int32_t on;       /* set by the caller, as is the next */
    int32_t one, two; /* the leads that III is derived from; the same twice if it is not */
    int32_t box;      /* the 20 ms that hold the ST point */
    jp_row average, deviation;
    jp_row beat;
    jp_row move;                    /* beat - average */
    int32_t distance[JP_LEADS + 1]; /* move + deviation: from the reference. III follows the measured leads. */
    int32_t largest;                /* of the distances' sizes; -1 if this second brought no new beat */
} jp_glance;

/* Compare later beats with this reading at `row`. `deviation_uv` is the reading's own, for each lead, or NULL for none.
 * Returns the variance of a single beat's noise in the noisiest lead. */
int64_t jp_glance_start(jp_glance *glance, const jp_reading *reading, int32_t leads, int32_t row,
                        const int32_t *deviation_uv);
void jp_glance_take(jp_glance *glance, const jp_core *core);

#endif
