/* What the parts of the beat classifier share. classes.c says how they work together. */
#ifndef JP_CLASSES_PRIVATE_H
#define JP_CLASSES_PRIVATE_H

#include "qrs/qrs.h"

#define MISFIT_FLOOR_Q12 100 /* the outlines of two beats of one heart differ by about this anyway */
#define TACHYCARDIA_MS 600
#define WIDER 64                  /* by a tenth */
#define ON_TIME 16                /* 4 % */
#define PREMATURE 44              /* the log of an interval 11 % short */
#define SINUS_P_Q8 PERCENT_Q8(66) /* a stretch this like the sinus P wave holds one */

/* An outline laid on a template. */
typedef struct {
    int64_t step;
    int32_t mean_q12;
    jp_row lead_q12;
} jp_misfit;

static inline int16_t jp_log_misfit(int32_t misfit_q12)
{
    return (int16_t)(jp_log2(misfit_q12 + MISFIT_FLOOR_Q12) - 12 * JP_BIT);
}

/* Move a running mean, which is kept in sixteenths, a `part` of the way to `value`, and return it in whole units. */
static inline int16_t jp_follow(int32_t *mean_q4, int32_t value, int32_t part)
{
    *mean_q4 += (16 * value - *mean_q4) / part;
    return (int16_t)(*mean_q4 / 16);
}

/* templates.c. The leads' weights sum to one. */
/* Cut `taps` taps, `stride` steps apart, of which the last lies at `last_step`. Any taps before them are zero. */
void jp_outline_cut(const jp_bands *bands, int64_t last_step, int32_t stride, int32_t taps, jp_outline *outline);
/* Take the straight line that fits best out of the last `taps` taps. */
void jp_outline_detrend(jp_outline *outline, int32_t taps);
void jp_outline_qrs(const jp_bands *bands, int64_t step, jp_outline *outline);
jp_misfit jp_outline_misfit(const jp_outline *a, const jp_outline *b, const jp_row weight_q8);
/* Lay the QRS `usual` where it fits best near `step`, and leave in `own` the outline that lies there. */
jp_misfit jp_template_fit(const jp_template *usual, const jp_bands *bands, int64_t step, const jp_row weight_q8,
                          jp_outline *own);
void jp_template_follow(jp_template *usual, const jp_outline *own, const int32_t *on, int32_t memory_beats);

typedef struct {
    int32_t width;      /* the log of its energy over that of its slope, which grows as the square of its width */
    int32_t onset, end; /* in steps from its middle */
} jp_extent;

jp_extent jp_outline_extent(const jp_outline *qrs, const jp_row weight_q8);

/* timing.c */
/* Fill in the timing of the beat at `step`. Returns whether it is premature. */
int jp_timing_measure(jp_timing *timing, int64_t step, int32_t next_steps, jp_features *features);
/* Learn from it, once its shape and P wave are known, and fill in what depends on those. */
void jp_timing_follow(jp_timing *timing, jp_features *features, int premature, int alike);

/* waves.c. `step` is where the conducted QRS fits, `alike` says that it does fit, and `learn` that this wave is a sinus
 * beat's. */
void jp_waves_p(jp_classes *classes, const jp_bands *bands, const jp_epoch *epoch, int64_t step, int alike, int learn,
                jp_features *features);
void jp_waves_t(jp_classes *classes, const jp_bands *bands, const jp_epoch *epoch, int64_t step, int learn,
                jp_features *features);

/* families.c */
/* Put the beat in a family, and fill in that family's features. Returns the family, or NULL. */
jp_family *jp_families_join(jp_families *families, const jp_bands *bands, const jp_epoch *epoch, const jp_row weight_q8,
                            int32_t noise_q12, int alike, jp_features *features);

#endif
