/* What the atria have done in the last 15 s, by the intervals and by the signal between the QRS complexes. */
#ifndef JP_ATRIA_H
#define JP_ATRIA_H

#include "jp_core.h"

#define JP_ATRIA_SAMPLES 7750
/* The signal is taken in means of 20 ms, in microvolts: rows of JP_BOX samples. */
#define JP_ATRIA_ROWS 800
#define JP_ATRIA_BEATS 80

/* Only conducted and supraventricular beats count. A correlation or a share is in 1/256, a logarithm in 1/256 bit. */
typedef struct {
    int32_t log_intervals; /* how many intervals there were */
    int32_t log_interval;  /* their median */
    int32_t smoothness;    /* the correlation of each with the next: high in sinus arrhythmia */
    int32_t log_alike;     /* over the last 32 beats: how often two successive intervals recur, within 6 % */
    int32_t log_pattern; /* there, the median change over 1, 2, 3 or 4 intervals, whichever is least, over the median */
    int32_t early_share; /* of the beats, those classed as supraventricular */
    int32_t p_repeat;    /* the correlation, beat with beat, of the 240 ms before the QRS; the mean of the leads */
    int32_t late_p_repeat; /* the same of 180 ms, after the longer intervals, in the lead where it is highest */
    int32_t log_p_size;    /* of the mean of that stretch, in that lead */
    int32_t log_residual;  /* the size of what is left between beats without their mean T wave, in the quietest lead */
    int32_t f_waves;       /* how well that repeats after 120 to 280 ms; the mean of the leads */
    int32_t late_waves;    /* after the T wave alone: how well it repeats at 215 to 375 a minute, in the best lead */
    int32_t flutter_waves; /* how well the whole signal between beats swings at 215 to 375 a minute, in the best lead */
    int32_t log_flutter;   /* the size of its slopes in that lead */
} jp_atrial_features;

/* A beat, and the stretch from it to the next. */
typedef struct {
    int64_t sample, number; /* of the beat, and its place among all that were found */
    int32_t beat_class, interval;
    int32_t first, rows; /* the rows from the end of its QRS to the start of the next one */
    int32_t conducted;   /* both beats came through the AV node */
    int32_t sinus;       /* and neither was early */
    int32_t dropped;     /* a P wave came on time in it, and no QRS followed */
} jp_cycle;

typedef struct {
    jp_atrial_features features;
    jp_cycle cycle[JP_ATRIA_BEATS];
    int32_t cycles;
    int32_t dropped[JP_ATRIA_BEATS], drops; /* the cycles that are so */
    jp_cycle halved;                        /* the latest of a rate that has halved; zeroed until there is one */
    /* Working space. */
    uint32_t leads;
    int32_t onset, j; /* of the QRS, in samples from the beat */
    int32_t rows;
    uint8_t valid[JP_ATRIA_ROWS];
    jp_row level[JP_ATRIA_ROWS], wave[JP_ATRIA_ROWS];
} jp_atria;

/* A zeroed jp_atria is ready. Finds `dropped`, and returns whether there were beats enough for `features` too. */
int32_t jp_atria_measure(jp_atria *atria, const jp_core *core);

#endif
