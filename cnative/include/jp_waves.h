/* One wave of an averaged beat in every lead: its size, and how alike the leads are in it. In sample units. */
#ifndef JP_WAVES_H
#define JP_WAVES_H

#include "jp_st.h"

/* The measured leads, then the difference of two of them, then their sum. */
#define JP_TRACES 10

typedef struct {
    int64_t sum[JP_TRACES];
    int64_t product[JP_TRACES][JP_TRACES]; /* summed over the rows */
    int32_t range[JP_TRACES];              /* peak to peak */
    int32_t rows;
} jp_wave;

/* Of the rows from `from` up to `to`, as far as the beat has them. The two more traces are `two` - `one` and `two` +
 * `one`. Unless `edge_rows` is 0, the line from the mean of so many first rows to that of the last ones is taken away
 * first. */
void jp_wave_measure(const jp_reading *reading, int32_t from, int32_t to, int32_t edge_rows, int32_t one, int32_t two,
                     jp_wave *wave);

#endif
