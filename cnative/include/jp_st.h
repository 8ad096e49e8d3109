/* Beat averaging, and the isoelectric level, J point, ST level and T amplitude of the average. */
#ifndef JP_ST_H
#define JP_ST_H

#include "jp_qrs.h"
#include "jp_svd.h"

/* A beat runs from 300 ms before its fiducial point to 500 ms after. */
#define JP_BEAT_ROWS 400
#define JP_FIDUCIAL 150
/* Noise is judged on means of 20 ms. */
#define JP_BOX 10
#define JP_BOXES 40
/* Beats are summed in bins of 5 s, and an average spans up to 5 of them. */
#define JP_BIN_BLOCKS 125
#define JP_BINS 5
/* No more bins are added to an average once its standard error is this low. */
#define JP_TARGET_ERROR_UV 9
/* The weight of a beat whose noise variance is 1 uV^2. */
#define JP_WEIGHT_ONE 16777216
/* Noise enters its SVD in units of each lead's own noise in that beat, with this for 1. */
#define JP_NOISE_ONE 1024
#define JP_PAST_SAMPLES 8192

typedef struct {
    jp_row mean[JP_BEAT_ROWS];
    jp_row weight; /* the sum of the beats' inverse noise variances */
    jp_row beats;
} jp_bin;

typedef struct {
    jp_row past[JP_PAST_SAMPLES];
    uint8_t bad[JP_PAST_BLOCKS];
    int64_t samples, taken;              /* samples stored and beats dealt with */
    int64_t end_sample;                  /* where the real input ended, once it has */
    int64_t sum[JP_BEAT_ROWS][JP_LEADS]; /* the open bin, weighted */
    jp_row sum_weight, sum_beats;
    jp_bin bin[JP_BINS];       /* a ring; `newest` is the last one closed */
    jp_row expected[JP_BOXES]; /* a quick running average, which noise is judged against */
    jp_row expected_beats;
    jp_row previous[JP_BOXES];             /* the last beat */
    uint32_t steady;                       /* leads whose last two QRS complexes agree */
    int32_t newest, shape, knot, interval; /* knot: the row of the PR segment; interval: between beats, in rows */
    int32_t equal_weights;                 /* set by the caller: a plain mean with no baseline removal */
    int32_t follow_noise;                  /* set by the caller, who starts `noise` too */
    jp_svd noise;                          /* which combinations of leads the noise is strong and weak in */
} jp_averager;

typedef struct {
    int32_t isoelectric, onset, j; /* rows; the isoelectric level is the mean of the 20 ms around its row */
} jp_points;

typedef enum { JP_UNMEASURED, JP_MEASURED, JP_RECONSTRUCTED } jp_source;

/* Levels are in sample units against the isoelectric level. */
typedef struct {
    jp_row average[JP_BEAT_ROWS];
    jp_points points;
    int32_t found; /* whether `points` hold */
    int32_t shape; /* of the beats that were averaged */
    jp_row source; /* a jp_source */
    jp_row st60, st80, slope_per_s, t;
    int32_t has_diastole; /* whether the heart is slow enough for a TP segment */
    jp_row diastole;      /* its level: the heart hardly moves it, but motion in step with the heart does */
    jp_row noise;         /* standard error of the ST level */
    jp_row beats;         /* in the average */
    jp_row span_bins;     /* how far back the average reaches */
    jp_row qrs_size;      /* peak to peak */
} jp_reading;

void jp_averager_store(jp_averager *averager, const jp_row *block, uint32_t bad);
/* Add every beat whose successor, and so whose baseline, is known. With `all`, wait for none. */
void jp_averager_take(jp_averager *averager, const jp_beats *beats, int32_t all);
/* An ectopic beat is in no average, so its onset and J point are sought in the beat itself. */
void jp_averager_delineate(const jp_averager *averager, jp_beat *beat);
void jp_averager_close_bin(jp_averager *averager);
/* Average each lead over as few bins as its noise allows, but at least `least_bins` and at most `most_bins`. */
void jp_averager_read(const jp_averager *averager, int32_t least_bins, int32_t most_bins, jp_reading *reading);

/* One QRS onset and J point from all `leads` (a mask) of an averaged beat. Returns 0 if it holds no QRS. */
int32_t jp_delineate(const jp_row *beat, uint32_t leads, jp_points *points);
/* Zero the isoelectric level of the average and fill in the levels. `interval` is the beat interval in rows. */
void jp_measure(jp_reading *reading, int32_t interval);
/* The same by Papaloukas et al. (2000): two-stage line fit, fixed isoelectric point, slope rule for J in each lead. */
void jp_measure_papaloukas(jp_reading *reading, int32_t leads, int32_t interval);

#endif
