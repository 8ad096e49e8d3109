/* The QRS detector. The state of the default one (src/qrs/detector.c) comes first, and then that of the paper's. */
#ifndef JP_QRS_H
#define JP_QRS_H

#include "jp_classes.h"
#include "jp_pacing.h"
#include "jp_pca.h"
#include "jp_qrs_weights.h"

/* The detector works in steps of 4 ms, on a steep and a broad band of each lead, in microvolts. */
#define JP_STEPS 10
#define JP_PAST_STEPS 4096
#define JP_CHANNELS 16
/* A shape is JP_TAPS taps, 8 ms apart. */
#define JP_SHAPES 8
#define JP_CANDIDATES 48
#define JP_INTERVAL_BINS 48
#define JP_CURVE_POINTS 64
#define JP_QUEUE 128

typedef enum { JP_NORMAL, JP_ECTOPIC, JP_ARTEFACT } jp_label;

typedef struct {
    int64_t sample;      /* of the fiducial point, counted in the filters' output */
    int32_t label;       /* a jp_label */
    int32_t shape;       /* changes when the dominant shape is replaced, and with it the fiducial point */
    int32_t onset, j;    /* of an ectopic beat, from `sample`; both 0 if they are not known */
    int32_t beat_class;  /* a jp_class */
    int32_t passed_over; /* whether something as steep as a QRS, midway from the last beat, was not counted */
    int32_t family;      /* beats of one shape share a number, from 1, that is never used again; 0 is no family */
    jp_features features;
} jp_beat;

/* Beats found so far. Readers keep their own count of what they have taken. */
typedef struct {
    jp_beat beat[JP_QUEUE];
    int64_t count;
    int64_t settled_sample; /* no beat before this is still to come */
} jp_beats;

/* One step of both bands: the steep band of each lead, and then the broad one. */
typedef int16_t jp_step[JP_CHANNELS];

typedef struct {
    jp_row pair[15], five[14], smooth[26],
        boxed[30]; /* delay lines: what is needed of the past, and then the newest block */
    /* A ring for the even and one for the odd steps. Each repeats its start, so that a window is always in one piece.
     */
    jp_step signal[2][JP_PAST_STEPS / 2 + JP_TAPS];
    int16_t plain[JP_PAST_STEPS][JP_LEADS]; /* all under about 25 Hz, in units of 1.6 uV */
    int16_t log_energy[JP_PAST_BLOCKS][JP_CHANNELS];
    uint8_t bad[JP_PAST_BLOCKS];
    int64_t blocks;
} jp_bands;

typedef struct {
    int32_t steps, count; /* a delay, and how often it has repeated */
} jp_delay;

typedef struct {
    jp_step wave_q3[JP_TAPS], wave[JP_TAPS]; /* in eighths of a microvolt, and in whole ones */
    int32_t energy[JP_CHANNELS];
    int32_t share;   /* of recent beats, Q16; 0 for an empty slot */
    int32_t on_time; /* the same, for beats that were not early */
    int32_t beats, serial;
    int32_t anchor_q4;      /* where the middle of its energy lay when it was learnt, in steps */
    int32_t ventricular_q8; /* the share of its recent beats that were classed so */
    jp_delay pacing[2];     /* from a ventricular and from an atrial spike to its beats */
} jp_shape;

typedef struct {
    jp_shape shape[JP_SHAPES];
    int32_t usual[JP_CHANNELS]; /* the energy of a usual QRS */
    int32_t dominant, serial, learning;
} jp_shapes;

/* Steps to the copies of a wave in a fast, regular rhythm; both 0 if it has none. */
typedef struct {
    int32_t before, after;
} jp_periods;

typedef struct {
    int64_t step;
    int32_t score;     /* log-odds of a beat, before the rhythm has its say */
    int32_t size;      /* log of its energy over the usual, in the band where that is larger */
    int32_t shape;     /* the serial number of the shape that it matched, or 0 */
    int32_t steep;     /* as `size`, in the steep band alone */
    int32_t blunt;     /* log of its energy in the broad band over that in the steep one */
    int32_t confirmed; /* the leads leave doubt, but the principal component shows the dominant shape */
    int32_t qrs_like;  /* sure and steep, before any doubt that it is a T wave */
    jp_periods periods;
} jp_candidate;

typedef struct {
    jp_candidate waiting[JP_CANDIDATES]; /* in order of time */
    jp_candidate last;                   /* the newest beat */
    int32_t count;
    int32_t seen_q16[JP_INTERVAL_BINS]; /* how often each interval has occurred lately */
    int32_t log_odds[JP_INTERVAL_BINS];
    int32_t mean_steps, last_steps;
    int32_t passed_over; /* see jp_beat; cleared by the caller */
} jp_path;

typedef struct {
    jp_pulse pulse[JP_PAST_BLOCKS];
    jp_delay pair;     /* from what may be a blunted atrial spike to the next wave */
    int64_t pair_step; /* the last such spike, */
    int32_t paired;    /* and whether it kept that delay */
} jp_spikes;

typedef struct {
    int64_t blocks;
    int32_t beats, repeats, exact_repeats;
} jp_learning;

typedef struct {
    int32_t least_energy; /* that a wave must have to be more than one of this heart's P waves */
    jp_row usual;         /* the energy of its QRS in each lead */
} jp_guards;

/* The mixture of the leads' steep bands in which the dominant shape stands furthest out of the noise. */
typedef struct {
    int64_t covariance[JP_LEADS][JP_LEADS]; /* of the signal in the second or so around the search */
    int16_t weight_q15[JP_LEADS];           /* their sizes sum to one */
    int32_t shape[JP_TAPS];                 /* the dominant shape in this mixture */
    int32_t energy;                         /* of that shape */
} jp_principal;

/* The two curves whose peaks are the candidates, in rings with a point for every other step. */
typedef struct {
    int32_t gain_q12[JP_CHANNELS]; /* of each channel in the envelope */
    int32_t power[JP_CURVE_POINTS], envelope[JP_CURVE_POINTS], correlation_q8[JP_CURVE_POINTS];
} jp_curves;

typedef struct {
    jp_bands bands;
    jp_spikes spikes;
    jp_principal principal;
    jp_curves curves;
    jp_shapes shapes;
    jp_path path;
    jp_classes classes;
    jp_learning learning;
    jp_guards guards;
    int64_t cursor;       /* the next block to search */
    int64_t first_block;  /* where this search began */
    int64_t next_attempt; /* the block at which to try learning again */
    int64_t reported_step, recognised_step;
    int64_t certain_step; /* of the last candidate that had the dominant shape beyond doubt, with no period's help */
    int32_t locked, attempts;
} jp_qrs;

/* The paper's detector: one template, a threshold of 0.5 and 0.3 s between beats. */
#define JP_MARTENS_TAPS 625
#define JP_MARTENS_TEMPLATE 25

typedef struct {
    int32_t highpass_q16[JP_MARTENS_TAPS]; /* set by the caller: 3 Hz at 250 samples/s, summing to zero */
    jp_row input[1024], filtered[1024];
    jp_row template_q4[JP_MARTENS_TEMPLATE];
    jp_pca pca;
    int64_t steps, cursor, best_step;
    int32_t best_distance, ready;
} jp_martens;

/* Both start from zeroed memory, the paper's with `highpass_q16` set, and take blocks of the 0.7 Hz path.
 * The default detector takes `ending` as the sign that no more signal will come. */
void jp_qrs_block(jp_qrs *qrs, const jp_unpaced *in, int32_t ending, jp_beats *beats);
/* Take `leads` to have been unusable in the last `blocks`. */
void jp_qrs_disown(jp_qrs *qrs, uint32_t leads, int32_t blocks);
void jp_martens_block(jp_martens *martens, const jp_row *in, uint32_t bad, jp_beats *beats);

#endif
