/* The parts of jp_atria_measure. */
#ifndef JP_ATRIA_PARTS_H
#define JP_ATRIA_PARTS_H

#include "fixed.h"
#include "jp_atria.h"

#define JP_SHARE 256
#define JP_LONGEST_CYCLE JP_MS(3000)

#define JP_WAVE_MAX 1023
#define JP_SPAN 2

static inline int32_t jp_bend(const jp_row *level, int lead)
{
    return jp_clamp(2 * level[0][lead] - level[-JP_SPAN][lead] - level[JP_SPAN][lead], JP_WAVE_MAX);
}

static inline int jp_is_atrial(int32_t beat_class)
{
    return beat_class == JP_CONDUCTED || beat_class == JP_SUPRAVENTRICULAR;
}

static inline uint32_t jp_bad_between(const jp_averager *store, int64_t from, int64_t to)
{
    uint32_t bad = 0;
    for (int64_t block = from / JP_BLOCK; block <= to / JP_BLOCK; block++)
        bad |= store->bad[block % JP_PAST_BLOCKS];
    return bad;
}

/* The value that `rank` of the n are below. Sorts them. */
int32_t jp_ranked(int32_t *values, int32_t n, int32_t rank);

/* Returns the median interval of the cycles, or 0 if too few are conducted. */
int32_t jp_atria_intervals(jp_atria *atria, const jp_beats *beats);
/* From `wave`, which must hold the bend of the signal without its T waves. */
void jp_atria_find_dropped(jp_atria *atria);

#endif
