/* Acar and Koymen (1999): recursive Jacobi SVD of the leads, and the rules that guard its signal space. */
#ifndef JP_SVD_H
#define JP_SVD_H

#include "jp_units.h"

/* Three dimensions of signal and at least one to check them against. */
#define JP_SVD_MIN_LEADS 4
#define JP_SVD_FEW_ROWS 5

typedef struct {
    int64_t c[JP_LEADS][JP_LEADS]; /* C of equation 9, in units^2 */
    jp_row u[JP_LEADS];            /* u[k] is the k-th basis vector, Q30 */
    int64_t samples_q16;           /* how many samples C holds, each counted as far as it has not faded */
    int32_t limited;               /* whether the rotation limits apply */
    int32_t allowance[2];          /* rotation left for the first pair and for the third vector; Q30 half-angles */
    int32_t next_to_mend, unmended;
} jp_svd;

void jp_svd_init(jp_svd *svd);
/* Equations 7 to 10 for each sample of a block. Inputs lie within JP_SIGNAL_MAX. */
void jp_svd_block(jp_svd *svd, const jp_row *in);
/* The same at a small part of the cost: JP_SVD_FEW_ROWS samples stand for two blocks, with one rotation. */
void jp_svd_few(jp_svd *svd, const jp_row *in);
/* The mean square of a channel. */
int64_t jp_svd_variance(const jp_svd *svd, int32_t channel);
/* Order the channels by falling energy. */
void jp_svd_sort(jp_svd *svd);
/* Equation 11: keep the first `rank` channels of n samples, in place. */
void jp_svd_project(const jp_svd *svd, int32_t rank, jp_row *rows, int32_t n);

typedef struct {
    jp_svd svd;
    jp_svd earlier[2];           /* one and two seconds ago */
    jp_row frozen_q14[JP_LEADS]; /* the projector when the first lead was excluded */
    jp_row recipe_q14[JP_LEADS]; /* for each excluded lead, its share of every other */
    int32_t leads;
    int32_t thrifty;             /* set by the caller: jp_svd_few in place of jp_svd_block */
    jp_row few[JP_SVD_FEW_ROWS]; /* every eighth sample, gathered for it */
    int32_t gathered;
    int32_t rank; /* 0 while training */
    int32_t trained_blocks, block_in_second;
    int32_t excluded_s[JP_LEADS];
    uint32_t excluded; /* a bit for each lead that is kept out of the decomposition */
    uint32_t rebuilt;  /* those of them that can be reconstructed */
    uint32_t alarms;   /* rotation alarms and accumulation alarms so far, for tests and tables */
    uint32_t accumulations;
} jp_subspace;

void jp_subspace_init(jp_subspace *subspace, int32_t leads);
/* Learn from a block of the 0.7 Hz path. `bad` leads are excluded at once. An excluded lead returns at its next
 * 10 s check if it is in `steady`, the leads whose successive QRS complexes agree. */
void jp_subspace_block(jp_subspace *subspace, const jp_row *in, uint32_t bad, uint32_t steady);
/* Replace the leads in `leads` that can be reconstructed, in n samples. */
void jp_subspace_rebuild(const jp_subspace *subspace, uint32_t leads, jp_row *rows, int32_t n);

#endif
