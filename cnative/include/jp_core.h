/* The whole pipeline: samples in; beats, and a reading every 5 s, out. */
#ifndef JP_CORE_H
#define JP_CORE_H

#include "jp_calibration.h"
#include "jp_filters.h"
#include "jp_kalman.h"

#define JP_READING_SAMPLES 2500

typedef struct {
    jp_filters filters;
    jp_calibration calibration;
    jp_pacing pacing;
    jp_subspace subspace;
    union {
        jp_qrs own;
        jp_martens martens;
    } detector;
    jp_averager averager;
    jp_kalman kalman;
    jp_beats beats;
    jp_reading reading;
    jp_row input[JP_BLOCK];
    uint8_t input_off[JP_BLOCK];
    int32_t input_count;
    int64_t samples;
    uint32_t bad;                  /* leads that are off, flat, out of range or calibrating now */
    int64_t bad_changed[JP_LEADS]; /* the sample at which each lead last went bad or came back */
    int32_t leads, use_svd, paper;
    int32_t onset_q4, j_q4; /* steadied from reading to reading */
    int32_t points_shape, points_age;
} jp_core;

/* `martens_taps` (see jp_martens) selects the three papers as published; NULL selects the default method. */
void jp_core_init(jp_core *core, int32_t leads, int32_t use_svd, const int32_t *martens_taps);

/* Take up to n samples [n][leads] and return how many were taken. It stops where `samples` reaches a multiple of
 * JP_READING_SAMPLES: `reading` is then new. `off` has a bit per unusable lead for each sample, or is NULL.
 * With `samples` NULL, n samples are missing. */
int32_t jp_core_process(jp_core *core, const int32_t *samples, const uint8_t *off, int32_t n);

/* The input has ended: settle the last beats and make a last reading. */
void jp_core_finish(jp_core *core);

/* For pictures and tables: the 0.05 Hz path of n blocks [n * JP_BLOCK][8], and its projection on the signal space.
 * `rank` is the number of channels kept, or 0 for the trained rank. Leads in `lost` are reconstructed. */
void jp_clean(jp_filters *filters, jp_subspace *subspace, const jp_row *in, int32_t blocks, int32_t rank, uint32_t lost,
              jp_row *filtered, jp_row *projected);

#endif
