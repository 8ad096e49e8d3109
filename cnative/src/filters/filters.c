/* First-order high-passes: y = x - m, then m += k y with k = 2 pi fc / 500.
 * The 0.05 Hz mean keeps a 20-bit fraction and the 0.7 Hz mean an 8-bit one. With |y| < 2^19, k y fits 31 bits.
 * The 0.05 Hz mean takes the y before this one, which changes y by 0.06 % and lets two samples be worked on at once.
 * The mean is preset at the first sample, after an electrode comes back and when y would leave its range,
 * so an electrode's offset never has to decay. */
#include "jp_filters.h"

#include "fixed.h"

#define SLOW_K_Q20 659                    /* 0.05 Hz */
#define FAST_K_Q16 574                    /* 0.7 Hz */
#define SPIKE JP_UV(1000)                 /* no QRS rises and falls this far within two samples */
#define FLAT_RANGE JP_UV(2)               /* below the noise of the ADS1298 with its inputs shorted */
#define FLAT_BLOCKS (2 * JP_BLOCKS_PER_S) /* the longest beat interval, at 30 a minute */

/* Hold leads that are off, and restart those that come back. Returns those lost for too long. */
static uint32_t bridge(jp_filters *f, jp_row x, uint32_t off)
{
    uint32_t lost = 0;
    for (int l = 0; l < JP_LEADS; l++) {
        int restart = f->off_samples[l] > JP_BRIDGED_SAMPLES || !jp_has(f->started, l);
        if (jp_has(off, l)) {
            x[l] = f->pending[l];
            f->off_samples[l] += !restart;
            lost |= (uint32_t)restart << l;
            continue;
        }
        if (restart) {
            f->before[l] = f->pending[l] = x[l];
            f->offset[l] = x[l] - f->last_slow[l];
            lost |= f->started & 1u << l;
            f->started |= 1u << l;
        }
        f->off_samples[l] = 0;
    }
    return lost;
}

/* One row: remove a glitch, and apply the 0.05 Hz high-pass. */
static inline void first_step(jp_filters *restrict f, const jp_row in, int i, jp_filtered *restrict out,
                              jp_row overrange)
{
    JP_LANES(l, JP_LEADS) {
        int32_t before = f->before[l], x = f->pending[l], next = jp_clamp(in[l], JP_INPUT_MAX);
        int32_t between = jp_between(x, jp_min(before, next), jp_max(before, next));
        x = jp_pick(jp_abs(x - between) > SPIKE, (before + next) >> 1, x);
        out->spike[i][l] = f->pending[l] - x;
        f->before[l] = out->dc[i][l] = x;
        f->pending[l] = next;

        int32_t carry = f->offset_carry[l] + f->last_slow[l] * SLOW_K_Q20;
        int32_t y = x - f->offset[l], over = jp_abs(y) > JP_SIGNAL_MAX;
        y = jp_pick(over, f->last_slow[l], y);
        overrange[l] |= over;
        f->offset[l] = x - y + (carry >> 20);
        f->offset_carry[l] = carry & 0xFFFFF;
        f->last_slow[l] = out->slow[i][l] = y;
    }
}

JP_HOT void jp_filters_block(jp_filters *restrict f, const jp_row *restrict in, const uint8_t *off,
                             jp_filtered *restrict out)
{
    jp_row hum[JP_BLOCK], overrange = {0}, low, high;
    uint32_t bad = 0, any_off = !f->settled;

    for (int i = 0; i < JP_BLOCK; i++)
        any_off |= off[i];
    f->settled = !off[JP_BLOCK - 1];
    if (any_off)
        for (int i = 0; i < JP_BLOCK; i++) {
            jp_row row;
            JP_LANES(l, JP_LEADS)
                row[l] = jp_clamp(in[i][l], JP_INPUT_MAX);
            bad |= bridge(f, row, off[i]);
            first_step(f, row, i, out, overrange);
        }
    else /* with nothing between the rows, the state stays in registers */
        for (int i = 0; i < JP_BLOCK; i++)
            first_step(f, in[i], i, out, overrange);
    JP_LANES(l, JP_LEADS)
        low[l] = high[l] = out->dc[0][l];
    jp_mains_block(&f->mains, (const jp_row *)out->slow, hum);
    for (int i = 0; i < JP_BLOCK; i++)
        JP_LANES(l, JP_LEADS) {
            low[l] = jp_min(low[l], out->dc[i][l]);
            high[l] = jp_max(high[l], out->dc[i][l]);
            out->dc[i][l] -= hum[i][l];
            int32_t slow = jp_clamp(out->slow[i][l] - hum[i][l], JP_SIGNAL_MAX);
            int32_t fast = slow - (f->wander_q8[l] >> 8);
            f->wander_q8[l] += fast * FAST_K_Q16 >> 8;
            out->slow[i][l] = slow;
            out->fast[i][l] = jp_clamp(fast, JP_SIGNAL_MAX);
        }
    JP_LANES(l, JP_LEADS) {
        f->flat_blocks[l] = jp_pick(high[l] - low[l] < FLAT_RANGE, jp_min(f->flat_blocks[l] + 1, FLAT_BLOCKS), 0);
        bad |= (uint32_t)(overrange[l] | (f->flat_blocks[l] == FLAT_BLOCKS)) << l;
    }
    out->bad = bad;
}
