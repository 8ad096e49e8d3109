/* Fetching the ADS1298's frames on Linux. This is I/O, so it is no part of the portable core, and a port leaves it out.
 */
#ifndef JP_CAPTURE_H
#define JP_CAPTURE_H

#include "jp_frames.h"

#define JP_TRANSFER_BYTES 28 /* an opcode, and the frame that answers it */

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

/* Waits for an edge and makes one transfer, n times over. Returns how many fetches were filled, which is fewer than n
 * only if no edge came for timeout_ms, or else a negated errno.
 *
 * It uses the process's real-time interval timer, so the calling thread must catch SIGALRM, without SA_RESTART. */
int32_t jp_capture(const jp_capture_wiring *wiring, int32_t timeout_ms, jp_fetch *fetches, int32_t n);

#endif
