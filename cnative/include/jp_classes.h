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

/* Every field is an int16_t, so that the whole can be read as an array. A "log" counts 1/256 bit, and a share or a
 * correlation 1/256. A misfit (templates.c) is given as its log, 0 for unrelated waves and about -1400 for equal ones.
 */
typedef struct {
    int16_t interval_ms, next_interval_ms, sinus_ms;
    int16_t early;           /* log of the sinus interval over this one, */
    int16_t early_before;    /* over the one before, */
    int16_t early_after;     /* over the next one, */
    int16_t early_conducted; /* and over the time since the last beat of the conducted shape */
    int16_t early_median;    /* log of the median of the recent intervals over this one */
    int16_t shortening;      /* log of the interval before over this one */
    int16_t pause;           /* log of the next interval over this one */
    int16_t unrest;          /* the usual size of `early` in sinus beats */
    int16_t early_unrests;   /* `early` over that, in sixteenths */
    int16_t irregular;       /* the median size of `shortening` in the recent beats */
    int16_t steadiest;       /* and its lower quartile */
    int16_t premature_share; /* of the recent beats */
    int16_t run;             /* log of one more than the premature beats in a row, up to this one */
    int16_t run_onset;       /* `shortening` of the first of them */

    int16_t unlike;          /* misfit of the QRS with the conducted one, */
    int16_t unlike_least;    /* in the lead where it is least, */
    int16_t unlike_most;     /* and where it is most over what that lead's noise explains */
    int16_t unlike_last;     /* misfit with the QRS before */
    int16_t last_unlike;     /* `unlike` of the beat before */
    int16_t scatter;         /* the usual `unlike` of conducted beats */
    int16_t noise;           /* the misfit that the noise around this beat would give */
    int16_t larger;          /* log of its energy over the conducted QRS's */
    int16_t width;           /* log of its energy over that of its slope, which grows as the square of its width */
    int16_t wider;           /* that, less the conducted QRS's */
    int16_t qrs_ms;          /* between its first and last steep stroke */
    int16_t longer_ms;       /* that, less the conducted QRS's */
    int16_t t_unlike;        /* misfit of its ST segment and T wave with the conducted beat's */
    int16_t t_surprise;      /* log of the energy of their difference over the usual */
    int16_t last_t_surprise; /* of the beat before, whose T wave may hide an early P wave */

    int16_t p_likeness;  /* correlation of the stretch before the QRS with that of sinus beats, */
    int16_t p_shifted;   /* at the PR interval that fits best, */
    int16_t p_like_last; /* and with that of the beat before */
    int16_t p_repeat;    /* the usual `p_likeness` of conducted beats that are on time; low in fibrillation */
    int16_t p_surprise;  /* log of the energy of the difference over the usual */
    int16_t p_larger;    /* log of the stretch's energy over the sinus P wave's */

    int16_t family_misfit;    /* with its own family; 0 with none */
    int16_t family_beats;     /* log of the number of beats in that family */
    int16_t family_share;     /* of the recent beats */
    int16_t family_conducted; /* log of the number of its beats that had the conducted shape */
    int16_t family_unlike, family_wider, family_early, family_pause, family_p; /* the means of its beats' features */

    int16_t score;         /* the detector's log-odds of a beat */
    int16_t dominant;      /* 256 if the detector saw its dominant shape, */
    int16_t next_dominant; /* and if it does in the next beat */
    int16_t doubted;       /* 256 if it could not tell the shape for noise */
    int16_t doubted_share; /* of the recent beats */
} jp_features;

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
    int32_t unlike_q4, wider_q4, early_q4, pause_q4, p_q4;
} jp_family;

typedef struct {
    jp_family family[JP_FAMILIES];
    int32_t count, numbered;
    int32_t usual; /* the place of the family that the last conducted beat joined */
} jp_families;

/* Intervals are kept as the logs of their steps. */
typedef struct {
    int64_t last_step, conducted_step;
    int32_t recent[JP_RECENT_INTERVALS], count; /* the newest first */
    int32_t sinus_q4, unrest_q4, sinus_beats;
    int32_t run, run_onset, run_unrest_q4, run_p_q4;
    int32_t premature_q12;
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
    jp_outline last_qrs, last_p;
    int32_t last_unlike, last_t_surprise, doubted_q8;
    jp_timing timing;
    jp_families families;
} jp_classes;

#endif
