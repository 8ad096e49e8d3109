/* The core, run in whole seconds for a caller that checks on it once a second. Checking costs that caller more than the
 * second itself, so it may say what an ordinary second is, and is then called back only for the others. */
#ifndef JP_SKIM_H
#define JP_SKIM_H

#include "jp_core.h"

/* The last beat that was averaged, against the last reading, at the ST point. Levels are in sample units. */
typedef struct {
    int32_t on;       /* set by the caller, as are the next two */
    int32_t notable;  /* a second in which `largest` reaches this is not ordinary */
    int32_t one, two; /* the leads that III is derived from; the same twice if it is not */
    int32_t box;      /* the 20 ms that hold the ST point */
    jp_row average, deviation;
    jp_row beat;
    jp_row move;                    /* beat - average */
    int32_t distance[JP_LEADS + 1]; /* move + deviation: from the reference. III follows the measured leads. */
    int32_t largest;                /* of the distances' sizes; -1 if this second brought no new beat */
} jp_glance;

/* In an ordinary second no lead has gone bad or come back, and the beats are as below. Times are in samples. */
typedef struct {
    int32_t intervals; /* this second's beats and so many before are dominant, conducted, with none passed over */
    int32_t shortest, longest; /* each of their intervals lies between these... */
    int32_t change_percent;    /* ...and differs from the one before by this much of itself at most */
    int32_t patience;          /* the last beat is less than this long ago */
} jp_ordinary;

/* A zeroed one is ready. */
typedef struct {
    jp_glance glance;
    int32_t ordinary; /* the last run ended at the end of a second, and all of its seconds were ordinary */
    int64_t beats;    /* the core's count at the end of the last second */
    uint32_t bad;     /* and its bad leads */
} jp_skim;

/* As jp_core_process for the samples from `first` up to `end`; returns where it stopped. That is at the end of a
 * second, unless none is reached. It passes one only if that is `ordinary`, which may be NULL, and has no reading. */
int64_t jp_skim_run(jp_skim *skim, jp_core *core, const jp_ordinary *ordinary, const int32_t *samples,
                    const uint8_t *off, int64_t first, int64_t end);
/* The input's samples of the beats after the first `taken`, JP_QUEUE at most, `later` by so many. Returns how many. */
int32_t jp_skim_beats(const jp_core *core, int64_t taken, int64_t later, int64_t *samples);

/* Compare later beats with this reading at `row`. `deviation_uv` is the reading's own, for each lead, or NULL for none.
 * Returns the variance of a single beat's noise in the noisiest lead. */
int64_t jp_glance_start(jp_glance *glance, const jp_reading *reading, int32_t leads, int32_t row,
                        const int32_t *deviation_uv);
void jp_glance_take(jp_glance *glance, const jp_core *core);

#endif
