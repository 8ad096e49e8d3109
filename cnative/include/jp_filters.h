/* Input conditioning: spike removal, mains cancellation and the two high-pass paths. */
#ifndef JP_FILTERS_H
#define JP_FILTERS_H

#include "jp_units.h"

/* Telling a spike from a slope takes the next sample, so every output is one sample late. */
#define JP_FILTER_DELAY 1
/* A loss of up to this many samples is bridged with the last value, and spoils nothing. */
#define JP_BRIDGED_SAMPLES 5
#define JP_MAINS_LINES 2
#define JP_MAINS_MEMORY 4

typedef struct {
    uint32_t phase;   /* of the reference; 2^32 is a turn */
    int32_t detune;   /* added to the nominal phase step */
    jp_row cosine_q4; /* amplitudes of the interference */
    jp_row sine_q4;
} jp_mains_line;

typedef struct {
    jp_mains_line line[JP_MAINS_LINES]; /* 50 and 60 Hz */
    jp_row recent[JP_MAINS_MEMORY];     /* the last outputs */
    jp_row error_limit;
} jp_mains;

typedef struct {
    jp_row dc[JP_BLOCK];    /* free of spikes and mains, nothing else removed */
    jp_row slow[JP_BLOCK];  /* 0.05 Hz first-order high-pass */
    jp_row fast[JP_BLOCK];  /* 0.7 Hz first-order high-pass */
    jp_row spike[JP_BLOCK]; /* what was taken out as a spike */
    uint32_t bad;           /* a bit for each lead that is off, flat or out of range */
} jp_filtered;

typedef struct {
    jp_mains mains;
    jp_row before, pending;      /* the two newest inputs */
    jp_row offset, offset_carry; /* what the 0.05 Hz high-pass removes, and its fraction */
    jp_row wander_q8, last_slow; /* what the 0.7 Hz high-pass removes */
    jp_row off_samples, flat_blocks;
    uint32_t started; /* a bit for each lead that has had a good sample */
    int32_t settled;  /* whether every lead was good in the last sample */
} jp_filters;

/* A zeroed jp_filters is ready. `off` has a bit for each unusable lead of each sample. */
void jp_filters_block(jp_filters *filters, const jp_row *in, const uint8_t *off, jp_filtered *out);

/* Write the mains interference in the block `in` to `hum`, and learn from what is left. */
void jp_mains_block(jp_mains *mains, const jp_row *in, jp_row *hum);

#endif
