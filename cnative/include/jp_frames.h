/* ADS1298 data frames: 3 status bytes, then eight 24-bit two's-complement channels, MSB first. */
#ifndef JP_FRAMES_H
#define JP_FRAMES_H

#include "jp_units.h"

#define JP_FRAME_BYTES 27

typedef struct {
    int32_t leads;
    int32_t channel[JP_LEADS];   /* the chip channel (from 0) that carries each lead */
    uint32_t off_mask[JP_LEADS]; /* status bits, any of which spoils the lead */
    int32_t units_per_count_q24;
} jp_frame_layout;

/* Split frames into status words [n] and raw counts [n][8]. */
void jp_frames_unpack(const uint8_t *frames, int32_t n, uint32_t *status, int32_t *counts);

/* Frames to samples [n][leads] and, for each, a bit per unusable lead: an electrode is off, the channel
 * is at a rail, or the status word does not start with 1100. */
void jp_frames_decode(const jp_frame_layout *layout, const uint8_t *frames, int32_t n, int32_t *samples, uint8_t *off);

/* Frames to planes [3][9][n], ready for compression: the low, middle and high bytes of each word's step from the frame
 * before. Steps wrap at 24 bits, and 0, -1, 1, -2... become 0, 1, 2, 3..., so that a small one has only a low byte. */
void jp_frames_to_planes(const uint8_t *frames, int32_t n, uint8_t *planes);

#endif
