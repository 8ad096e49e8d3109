/* Sizes and units shared by every kernel. */
#ifndef JP_UNITS_H
#define JP_UNITS_H

#include <stdint.h>

#define JP_LEADS 8
#define JP_RATE_HZ 500
/* A sample counts sixteenths of a microvolt. */
#define JP_UNITS_PER_UV 16
/* Inputs saturate at 2^26 - 1 units (4.2 V), beyond the ADS1298's widest range. */
#define JP_INPUT_MAX 67108863
/* The high-pass paths saturate at 2^19 - 1 units (32.8 mV). */
#define JP_SIGNAL_MAX 524287
/* Every kernel works on blocks of 40 ms, so no result depends on how the caller cuts its input. */
#define JP_BLOCK 20
#define JP_BLOCKS_PER_S 25
/* The past that is kept (20 s): enough to learn the beats and then go back for them. */
#define JP_PAST_BLOCKS 512

/* One sample of all leads. Leads that are not there hold zero. */
typedef int32_t jp_row[JP_LEADS];

#endif
