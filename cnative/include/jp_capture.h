/* Fetching the ADS1298's frames on Linux. This is I/O, so it is no part of the portable core, and a port leaves it out.
 */
#ifndef JP_CAPTURE_H
#define JP_CAPTURE_H

#include "jp_frames.h"

#define JP_TRANSFER_BYTES 28 /* an opcode, and the frame that answers it */
#define JP_REGISTERS 26      /* they come at the end of such a transfer */

typedef struct {
    int32_t drdy_descriptor; /* a blocking GPIO line request that reports falling edges */
    int32_t spi_descriptor;  /* a spidev device, with its mode set */
    uint32_t speed_hz;
    uint16_t cs_hold_us;
    uint8_t command[JP_TRANSFER_BYTES];
} jp_capture_wiring;

/* Both times are on the monotonic clock. */
typedef struct {
    int64_t edge_ns;   /* the kernel's stamp of the newest edge before the transfer */
    int64_t read_ns;   /* when the transfer had ended */
    uint32_t sequence; /* the kernel's number for that edge */
    uint8_t reply[JP_TRANSFER_BYTES];
} jp_fetch;

/* What an ordinary block is like, and where it goes. The caller sets all of it; the last three fields move on with each
 * block that is sent. */
typedef struct {
    int64_t early_ns, late_ns; /* the time from one edge to the next lies between these */
    int64_t read_within_ns;    /* of its edge, each transfer has ended */
    uint8_t read_registers[JP_TRANSFER_BYTES];
    uint8_t registers[JP_REGISTERS]; /* the answer to that command, which is sent after each block */
    int32_t pipe_descriptor;         /* non-blocking */
    int64_t until_ns;                /* a block that ends later is the caller's, however ordinary */
    int64_t next_sample;
    int64_t edge_ns; /* of the sample before that */
    uint32_t sequence;
} jp_routine;

/* 1 if every frame came one period after the last, was read in time, has a good status word and is not all zeros. */
int32_t jp_is_ordinary(const jp_routine *routine, const jp_fetch *fetches, int32_t n);

/* Waits for an edge and makes one transfer, n times over. Returns how many fetches were filled, which is fewer than n
 * only if no edge came for timeout_ms, or else a negated errno.
 *
 * With a routine (it may be NULL), blocks are sent down its pipe for as long as they are ordinary, the registers are
 * unchanged and the pipe has room. The fetches are then those of the first block that was not sent.
 *
 * It uses the process's real-time interval timer, so the calling thread must catch SIGALRM, without SA_RESTART. */
int32_t jp_capture(const jp_capture_wiring *wiring, jp_routine *routine, int32_t timeout_ms, jp_fetch *fetches,
                   int32_t n);

#endif
