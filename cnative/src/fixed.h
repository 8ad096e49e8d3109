/* Fixed-point helpers. Right shifts of negative numbers are arithmetic on every supported compiler. */
#ifndef JP_FIXED_H
#define JP_FIXED_H

#include <stddef.h>
#include <stdint.h>

#include "jp_units.h"

/* A hot kernel is built twice on x86-64 Linux; the loader picks AVX2 only where the processor has it. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && !defined(JP_NO_CLONES)
#define JP_HOT __attribute__((target_clones("avx2", "default"), flatten))
#else
#define JP_HOT
#endif

/* A loop that is one vector operation. Left alone, GCC unrolls it first and then misses that. */
#if defined(__GNUC__) && !defined(__clang__)
#define JP_LANES(i, n) _Pragma("GCC ivdep") _Pragma("GCC unroll 1") for (int i = 0; i < (n); i++)
#define JP_UNROLLED _Pragma("GCC unroll 64")
#else
#define JP_LANES(i, n) for (int i = 0; i < (n); i++)
#define JP_UNROLLED
#endif

#define JP_UV(uv) ((uv)*JP_UNITS_PER_UV)
#define JP_MS(ms) ((ms)*JP_RATE_HZ / 1000)
/* Logarithms and scores are in 1/256 bit. */
#define JP_BIT 256

static inline int32_t jp_min(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t jp_max(int32_t a, int32_t b) { return a > b ? a : b; }
static inline int32_t jp_abs(int32_t x) { return x < 0 ? -x : x; }
static inline int32_t jp_between(int32_t x, int32_t low, int32_t high) { return jp_min(jp_max(x, low), high); }
static inline int32_t jp_clamp(int32_t x, int32_t limit) { return jp_between(x, -limit, limit); }
static inline int64_t jp_max64(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t jp_abs64(int64_t x) { return x < 0 ? -x : x; }
static inline int64_t jp_clamp64(int64_t x, int64_t limit) { return x > limit ? limit : x < -limit ? -limit : x; }
/* condition ? a : b with no branch, which would keep a loop from becoming vector code. */
static inline int32_t jp_pick(int condition, int32_t a, int32_t b) { return b ^ ((a ^ b) & -condition); }
static inline int jp_has(uint32_t mask, int bit) { return (int)(mask >> bit & 1u); }

/* x / 2^bits, rounded to nearest. */
static inline int32_t jp_round(int32_t x, int bits) { return (x + (1 << (bits - 1))) >> bits; }
static inline int64_t jp_round64(int64_t x, int bits) { return (x + ((int64_t)1 << (bits - 1))) >> bits; }

/* The number of bits in x: 0 for 0, 1 for 1, 64 at most. */
static inline int jp_bits(uint64_t x)
{
#ifdef __GNUC__
    return x ? 64 - __builtin_clzll(x) : 0;
#else
    int bits = 0;
    for (; x; x >>= 1)
        bits++;
    return bits;
#endif
}

static inline int jp_count(uint32_t mask)
{
    int count = 0;
    for (; mask; mask &= mask - 1)
        count++;
    return count;
}

/* 256 log2(x), within 0.012 bit; 0 for x < 1. The mantissa's logarithm is f + 0.34 f (1 - f). */
static inline int32_t jp_log2(int64_t x)
{
    if (x < 1)
        return 0;
    int bits = jp_bits((uint64_t)x);
    int32_t f = (int32_t)((uint64_t)x << (64 - bits) >> 55) & 255;
    return (bits - 1) * JP_BIT + f + (f * (256 - f) * 88 >> 16);
}

/* 2^(x / 256), the inverse of jp_log2, for x up to 62 bits; 0 for x < 0. */
static inline int64_t jp_exp2(int32_t x)
{
    if (x < 0)
        return 0;
    int32_t f = x & 255, whole = x >> 8;
    int64_t mantissa = 256 + f - (f * (256 - f) * 88 >> 16);
    return whole >= 8 ? mantissa << (whole - 8) : mantissa >> (8 - whole);
}

/* floor(sqrt(x)) for x >= 0, by Newton's method from above. */
static inline int64_t jp_sqrt(int64_t x)
{
    if (x < 1)
        return 0;
    int64_t root = (int64_t)1 << (jp_bits((uint64_t)x) + 1) / 2;
    for (int64_t next; (next = (root + x / root) >> 1) < root;)
        root = next;
    return root;
}

static inline void jp_copy_rows(jp_row *to, const jp_row *from, int32_t n)
{
    for (int32_t i = 0; i < n; i++)
        JP_LANES(l, JP_LEADS)
            to[i][l] = from[i][l];
}

/* Put a block into a ring of `rows` rows, a power of two, from the row for `sample` on. */
static inline void jp_ring_store(jp_row *ring, int32_t rows, int64_t sample, const jp_row *block)
{
    int32_t at = (int32_t)(sample & (rows - 1)), before_end = jp_min(rows - at, JP_BLOCK);
    jp_copy_rows(ring + at, block, before_end);
    jp_copy_rows(ring, block + before_end, JP_BLOCK - before_end);
}

static inline void jp_zero(void *memory, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++)
        ((uint8_t *)memory)[i] = 0;
}

#endif
