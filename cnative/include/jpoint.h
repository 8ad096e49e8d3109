/* jpoint's signal core: ECG samples in; beats, and ST levels every 5 s, out. This header is all that a caller needs.
 * C11, integers only, no heap, no globals. Times count samples from the first one, at JPOINT_RATE_HZ. */
#ifndef JPOINT_H
#define JPOINT_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define JPOINT_RATE_HZ 500
#define JPOINT_LEADS_MAX 8
#define JPOINT_UNITS_PER_UV 16 /* a sample counts sixteenths of a microvolt */
#define JPOINT_STATE_BYTES (768 * 1024)

/* Owned by the caller, and too large for a stack. */
typedef struct {
    int64_t opaque[JPOINT_STATE_BYTES / 8];
} jpoint_state;

typedef struct {
    int64_t sample;
    char beat_class; /* 'N', 'S' (supraventricular), 'V' (ventricular), 'P' (paced) or 'Q' (hidden by noise) */
} jpoint_beat;

/* Of the averaged beat, against its PR segment. A lead's levels are 0 unless it is `measured`. */
typedef struct {
    bool measured;
    int32_t st60_uv, st80_uv; /* 60 and 80 ms after the J point */
    int32_t error_uv;         /* their standard error */
} jpoint_lead;

typedef struct {
    int64_t sample;
    int32_t qrs_ms; /* 0 if there is no averaged beat */
    jpoint_lead lead[JPOINT_LEADS_MAX];
} jpoint_levels;

/* Returns false, and changes nothing, if `state` is NULL or `leads` is not 1 to JPOINT_LEADS_MAX.
 * Give six leads or more in the order I, II, V1 to V6, or a loose limb electrode is not recognised as such. */
bool jpoint_init(jpoint_state *state, int32_t leads);

/* Take up to n samples [n][leads], and return how many were taken. It stops every 5 s of signal: fetch the results
 * after each call, and call again with the rest. `off` has a bit per unusable lead for each sample, or is NULL.
 * With `samples` NULL, n samples are missing. Returns -1 if n is negative, or the state is not started or finished. */
int32_t jpoint_process(jpoint_state *state, const int32_t *samples, const uint8_t *off, int32_t n);

/* The signal has ended: settle the last beats, and measure once more. */
void jpoint_finish(jpoint_state *state);

/* Each returns false when it has nothing new. A beat comes about 2 s late, and the first ones after 8 s or more. */
bool jpoint_next_beat(jpoint_state *state, jpoint_beat *beat);
bool jpoint_next_levels(jpoint_state *state, jpoint_levels *levels);

#ifdef __cplusplus
}
#endif

/* Deprecated: release 0.1.0 had programs use the kernels' state itself. These of its names stay: jp_core with its
 * `samples`, `beats` and `reading`, jp_core_init, jp_core_process, jp_core_finish and JP_READING_SAMPLES.
 * They need the other headers beside this one, as they did. Define JPOINT_NO_DEPRECATED to leave them out. */
#if !defined(JPOINT_NO_DEPRECATED) && !defined(__cplusplus) && defined(__has_include)
#if __has_include("jp_core.h")
#include "jp_core.h"
#endif
#endif

#endif
