/* Fixed-point helpers. Right shifts of negative numbers are arithmetic on every supported compiler. */
#ifndef JP_FIXED_H
#define JP_FIXED_H

#include <stdint.h>

static inline int64_t jp_clamp64(int64_t x, int64_t limit) { return x > limit ? limit : x < -limit ? -limit : x; }

/* x / 2^bits, rounded to nearest. */
static inline int64_t jp_round64(int64_t x, int bits) { return (x + ((int64_t)1 << (bits - 1))) >> bits; }

#endif
