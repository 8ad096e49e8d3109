/* Change of sampling rate by a bank of interpolating filters, one for each place between two input samples. */
#ifndef JP_RESAMPLE_H
#define JP_RESAMPLE_H

#include "jp_units.h"

#define JP_RESAMPLE_WEIGHT_BITS 14
#define JP_RESAMPLE_TAP_GROUP 4
#define JP_RESAMPLE_TIME_BITS 32

typedef struct {
    const int32_t *weights; /* [phases][taps]; each row sums to 2^JP_RESAMPLE_WEIGHT_BITS */
    int32_t phases;         /* places from one input sample to the next */
    int32_t taps;           /* a multiple of JP_RESAMPLE_TAP_GROUP */
    int64_t step;           /* from one output to the next, in phases, with JP_RESAMPLE_TIME_BITS of fraction */
    int32_t gentle_change; /* if no input changes by more from row to row, an output is within 2^17 of the middle tap */
} jp_resampler;

/* Writes y [outputs][leads] from x [inputs][leads]. `time`, in the unit of `step`, is where the first output lies
 * after row taps / 2 - 1 of x, and is less than one row. Leads are worked on JP_LEADS at a time, so x must go on for
 * JP_LEADS values after the last one needed, and y must have room for as many after its end. */
void jp_resample(const jp_resampler *filter, int64_t time, const int32_t *x, int32_t inputs, int32_t leads, int32_t *y,
                 int32_t outputs);

#endif
