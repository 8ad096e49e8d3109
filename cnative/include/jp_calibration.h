/* A recorder's calibration pulses, and the ADS1298's test signal: square waves, which are no heart. */
#ifndef JP_CALIBRATION_H
#define JP_CALIBRATION_H

#include "jp_units.h"

#define JP_CALIBRATION_POINTS 3 /* of the block before */

typedef struct {
    int32_t level;                               /* of the last flat block */
    int32_t flats, first_level, lowest, highest; /* of its plateau: the blocks, and their levels */
    int32_t moving, low, high, steepest;         /* the blocks since: how many, their range, and their steepest 24 ms */
    int32_t edges, size;                         /* in a row that fit a square wave; the last one's step */
    int32_t since, apart[2];                     /* blocks from the last edge, and between those before it */
    int32_t blocks;                              /* from the first of these edges */
} jp_square_wave;

typedef struct {
    jp_row before[JP_CALIBRATION_POINTS];
    jp_square_wave lead[JP_LEADS];
    uint32_t leads;       /* a bit for each that shows a square wave now */
    int32_t newly_blocks; /* if one has been recognised in this block, for how long it had gone on; else 0 */
} jp_calibration;

/* A zeroed jp_calibration is ready. `in` is a block with no high-pass, and `bad` has a bit for each unusable lead. */
void jp_calibration_block(jp_calibration *calibration, const jp_row *in, uint32_t bad);

#endif
