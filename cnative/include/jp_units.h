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

#endif
