/* Measures of a segment of the signal itself, whatever beats were found in it: is it still, or fibrillating?
 * The measures are those of Kuo and Dillman (1978) and of Jekova and Krasteva (2004). */
#ifndef JP_SEGMENT_H
#define JP_SEGMENT_H

#include "jp_core.h"

/* A segment spans up to 4 s, in steps of two samples, and in four equal parts. The filters settle for 0.5 s before it.
 */
#define JP_SEGMENT_STEPS 1000
#define JP_SEGMENT_PARTS 4
#define JP_SEGMENT_SETTLING 125
/* The median reaches 6 steps further. */
#define JP_SEGMENT_ROWS 1131

/* Sizes are in sample units, after a band-pass of 1.4 to 30 Hz. Steepness is its second difference over 12 ms. */
typedef struct {
    uint32_t lost;         /* a bit for each lead that was off, flat or out of range at some time */
    int32_t steps;         /* that were measured */
    jp_row range;          /* peak to peak */
    jp_row mean;           /* of the magnitude */
    jp_row steepest;       /* in the whole segment */
    jp_row steep;          /* the second lowest of the parts' steepest points: what recurs, and no single jolt */
    jp_row half_period;    /* Kuo and Dillman's mean, in steps */
    jp_row leakage_q10;    /* what is left when the signal is added to itself half a period later; 0 for a sine */
    jp_row count1, count2; /* steps at which the 14.6 Hz band is over half its part's highest; over its part's mean */
    jp_row level;          /* the unfiltered signal at the end */
    jp_row hum;            /* the amplitude of the mains interference now */
    jp_row input[JP_SEGMENT_ROWS], wave[JP_SEGMENT_ROWS], band[JP_SEGMENT_ROWS]; /* working space */
} jp_segment;

/* The patient's own QRS by the same measures, zero in a lead that has shown none; and what it stands on. */
typedef struct {
    jp_row range, steepest, level, hum;
} jp_usual_qrs;

/* `settled` is a reading behind `newest`, which may already hold the start of what is to be told from it. */
typedef struct {
    jp_usual_qrs settled, newest;
} jp_usual;

/* Take the `steps` steps before sample `end`. Every lead is lost if the core does not hold them all. Up to a second in
 * which every lead was lost, as when the chip resets, is cut out, and the segment then starts as much earlier.
 * This gives `lost`, `level` and the counts, which most often settle the matter. */
void jp_segment_count(jp_segment *segment, const jp_core *core, int64_t end, int32_t steps);
/* The other measures of the same segment. */
void jp_segment_measure(jp_segment *segment, const jp_core *core);
/* Whether every lead was lost at some time between two samples, as far back as the core remembers. */
int32_t jp_was_blind(const jp_core *core, int64_t from, int64_t to);
/* Take the QRS from the core's reading. A zeroed jp_usual is ready; `segment` only lends its working space. */
void jp_usual_learn(jp_usual *usual, jp_segment *segment, const jp_core *core);

#endif
