/* The rhythms that follow from the times and classes of the beats alone, and the pauses. docs/rhythm.md defines them.
 */
#ifndef JP_SEQUENCE_H
#define JP_SEQUENCE_H

#include "jp_qrs.h"

typedef enum {
    JP_RUN_VT,
    JP_RUN_SVT,
    JP_RUN_BIGEMINY,
    JP_RUN_TRIGEMINY,
    JP_RUN_PACED,
    JP_RUN_SLOW,
    JP_RUN_FAST,
    JP_RUN_PAUSE
} jp_run_kind;
/* The kinds before JP_RUN_PAUSE, which is over as soon as it is known. One beat ends JP_RUN_ENDS at most. */
#define JP_RUNS 7
#define JP_RUN_ENDS 8
#define JP_PACE_INTERVALS 5

/* From the sample of a first beat to that of a last, both counted in `beats`. */
typedef struct {
    int64_t kind, first, last, beats;
} jp_span;

typedef enum { JP_IDLE, JP_SUSPECTED, JP_ESTABLISHED } jp_run_state;

typedef struct {
    jp_span span;   /* up to the last beat that fitted */
    int32_t state;  /* a jp_run_state */
    int32_t others; /* beats since that one */
    int32_t signs;  /* how many of its beats count for or against it; each kind says which */
    int32_t credit; /* of a rate: how far it has fallen back since its last beat, in samples, as a negative number */
    int32_t gain;   /* of a rate: its lead over the limit at its last beat. Of an SVT: the interval before it. */
    int32_t pace;   /* of a tachycardia: its recent interval */
} jp_run;

/* A zeroed one is ready once the caller has set the limits, which are intervals in samples. */
typedef struct {
    int32_t slow, fast, pause;
    jp_run run[JP_RUNS];
    uint32_t established; /* a bit for each run that is so */
    int64_t last, before; /* the samples of the two latest beats */
    int32_t series;       /* whether there has been a beat */
    int32_t last_class;
    int32_t early;                   /* S beats in a row */
    int32_t pace[JP_PACE_INTERVALS]; /* the latest intervals between two conducted beats, the newest first */
} jp_sequence;

/* Take the next beat. `broken` says that beats may have been missed since the last one.
 * Writes the spans that this beat has ended, and returns how many. */
int32_t jp_sequence_add(jp_sequence *sequence, int64_t sample, int32_t beat_class, int32_t broken, jp_span *ended);
/* The same for n beats. `ended` must have room for 4 n + JP_RUN_ENDS spans. */
int64_t jp_sequence_add_all(jp_sequence *sequence, const int64_t *samples, const uint8_t *classes,
                            const uint8_t *broken, int64_t n, jp_span *ended);
/* The signal ends at `sample`. */
int32_t jp_sequence_finish(jp_sequence *sequence, int64_t sample, int32_t broken, jp_span *ended);

#endif
