/* What is measured on each beat, its family of like shapes, and its class. src/classes/classes.c has the method. */
#ifndef JP_CLASSES_H
#define JP_CLASSES_H

#include "jp_units.h"

/* A wave is 24 taps. */
#define JP_TAPS 24
#define JP_FAMILIES 48
#define JP_RECENT_INTERVALS 16

/* The classes of ANSI/AAMI EC57: N, S, V, P and Q. */
typedef enum { JP_CONDUCTED, JP_SUPRAVENTRICULAR, JP_VENTRICULAR, JP_PACED, JP_UNKNOWN } jp_class;

/* Every field is an int16_t, so that the whole can be read as an array. A "log" counts 1/256 bit, and a share 1/256. A
 * misfit (templates.c) is given as its log, 0 for unrelated waves and about -1400 for equal ones.
 */
typedef struct {
    int16_t interval_ms;     /* from the beat before */
    int16_t early;           /* log of the sinus interval over that, */
    int16_t early_before;    /* over the interval before, */
    int16_t early_after;     /* and over the next one */
    int16_t early_median;    /* log of the median of the last 16 intervals over this one */
    int16_t unrest;          /* the usual size of `early` in sinus beats */
    int16_t early_unrests;   /* `early` over that, in sixteenths */
    int16_t off_coupling;    /* how far `early` is from that of the last premature beats of the conducted shape */
    int16_t irregular;       /* the median change of the log of the last 16 intervals, */
    int16_t unpatterned;     /* from one, two or three beats before, whichever is least: small in bigeminy */
    int16_t premature_share; /* of the recent beats */
    int16_t on_time_share;
    int16_t run;           /* log of one more than the premature beats in a row, up to this one */
    int16_t run_onset;     /* their highest `early_median` */
    int16_t run_step;      /* the most that one of their intervals was shorter than the one before, as a log */
    int16_t run_unrest;    /* the mean change of their intervals */
    int16_t run_p;         /* one less their mean `p_likeness` */
    int16_t foreign_early; /* the mean `early` of the beats in a row that lack the conducted shape */

    int16_t unlike;          /* misfit of the QRS with the conducted one */
    int16_t last_unlike;     /* of the beat before */
    int16_t noise;           /* the misfit that the noise around this beat would give */
    int16_t wider;           /* log of its energy over that of its slope, less the same for the conducted QRS */
    int16_t longer_ms;       /* from its first steep stroke to its last, less the same */
    int16_t t_unlike;        /* misfit of its ST segment and T wave with the conducted beat's */
    int16_t t_surprise;      /* log of the energy of their difference over the usual */
    int16_t last_t_surprise; /* of the beat before, whose T wave may hide an early P wave */

    int16_t p_likeness; /* one less the misfit of the stretch before the QRS with that of sinus beats, as a share */
    int16_t p_repeat;   /* the usual `p_likeness` of conducted beats that are on time; low in fibrillation */
    int16_t p_surprise; /* log of the energy of the difference over the usual */
    int16_t p_larger;   /* log of the stretch's energy over the sinus P wave's */

    int16_t family_beats; /* log of the number of beats in its family */
    int16_t family_share; /* of the recent beats */
    int16_t family_wider; /* the means in that family: of `wider`, */
    int16_t family_early; /* of `early`, */
    int16_t family_pause; /* of the log of the next interval over its own, */
    int16_t family_p;     /* and of `p_likeness` */

    int16_t score;         /* the detector's log-odds of a beat */
    int16_t dominant;      /* 256 if the detector saw its dominant shape, */
    int16_t next_dominant; /* and if it does in the next beat */
    int16_t doubted;       /* 256 if it could not tell the shape for noise */
    int16_t doubted_share; /* of the recent beats */
} jp_features;

#define JP_FEATURES 41
#define JP_UNITS 48
#define JP_OUTPUTS 4

/* network.c gives the number formats. The outputs are N, S, V, and no beat at all. */
typedef struct {
    struct {
        int16_t low, high, weight[JP_UNITS];
    } input[JP_FEATURES];
    int16_t bias[JP_UNITS];
    struct {
        int16_t bias, weight[JP_UNITS];
    } output[JP_OUTPUTS];
} jp_network;

typedef struct {
    int32_t newest, older; /* each a jp_class */
} jp_last_classes;

extern const jp_network JP_NETWORK; /* src/classes/weights.c */

/* N, S, V or Q. `last` starts as zeros, and is kept from beat to beat. */
jp_class jp_network_class(const jp_network *network, const jp_features *features, jp_last_classes *last);

/* A stretch of the plain signal, less its mean. */
typedef struct {
    jp_row wave[JP_TAPS], energy;
} jp_outline;

/* The running mean of such outlines. Each lead counts its own beats, since it may be off for some. */
typedef struct {
    jp_outline mean;
    jp_row fraction_q8[JP_TAPS], beats;
} jp_template;

typedef struct {
    jp_template qrs;
    int32_t number; /* 0 until it has shown that it is more than noise */
    int32_t beats, conducted;
    int32_t share_q24;
    int32_t wider_q4, early_q4, pause_q4, p_q4;
} jp_family;

typedef struct {
    jp_family family[JP_FAMILIES];
    int32_t count, numbered;
    int32_t usual; /* the place of the family that the last conducted beat joined */
} jp_families;

/* Intervals are kept as the logs of their steps. */
typedef struct {
    int64_t last_step;
    int32_t recent[JP_RECENT_INTERVALS], count; /* the newest first */
    int32_t sinus_q4, unrest_q4, coupling_q4;
    int32_t beats, premature_q4, on_time_q4;
    int32_t run, run_onset, run_step, run_unrest_q4, run_p_q4;
    int32_t foreign, foreign_early_q4;
} jp_timing;

/* A wave that should repeat with each conducted beat, and how far it usually is from doing so. */
typedef struct {
    jp_template usual;
    jp_row residual;
} jp_slow_wave;

typedef struct {
    jp_template qrs; /* the conducted one, which outlasts a tachycardia of another shape */
    jp_row scatter_q12;
    int32_t onset_q4;  /* of that QRS, in steps from its middle */
    int32_t challenge; /* grows while beats of another shape behave as conducted ones */
    jp_slow_wave p, t;
    int32_t p_repeat_q4;
    int32_t last_unlike, last_t_surprise, doubted_q4;
    jp_last_classes last;
    jp_timing timing;
    jp_families families;
} jp_classes;

#endif
