/* Two linear-phase bands of each lead at 250 steps/s, and their local noise. With sum(n) a running sum of n steps:
 *
 *     s     = sum(5) sum(4) x                       zeros at 50 and 62.5 Hz; this is also the plain signal
 *     steep = 2 s[0] - s[-3] - s[+3]                about 14-33 Hz: finds narrow beats through motion artefact
 *     broad = sum(7) (2 s[0] - s[-10] - s[+10])     about 6-14 Hz: finds wide beats through muscle noise
 *
 * The input has 20 bits, s 26 and the broad band 31 before it is scaled. Both bands then count about a microvolt and
 * saturate at 4095, so 24 squared differences fit 31 bits. */
#include "qrs.h"

#define STEEP_SPAN 3
#define BROAD_SPAN 10
#define BOX_ROWS 7
#define CENTRE (BROAD_SPAN + BOX_ROWS / 2)
#define SMOOTH_SHIFT 10 /* s counts 640 to the microvolt */
#define BOX_SHIFT 3
#define NOISE_GAP 3 /* blocks that the QRS itself may fill */
#define NOISE_BLOCKS (NOISE_REACH_BLOCKS - NOISE_GAP)
#define NOISE_BIAS 400 /* from the geometric mean of 10-step energies to the mean of 24 taps */
#define NOISE_MAX_BITS (29 * JP_BIT)
#define ROWS_OF(line) (int)(sizeof(line) / sizeof(jp_row))

/* Move a delay line on by a block, and return the place of the new block. Negative indices reach into the past. */
static inline jp_row *advance(jp_row *line, int rows)
{
    JP_LANES(l, JP_LEADS) {
        JP_UNROLLED
        for (int i = 0; i < rows - JP_STEPS; i++)
            line[i][l] = line[i + JP_STEPS][l];
    }
    return line + rows - JP_STEPS;
}

/* Write to `out` the running sums of `length` steps of `in`. */
static inline void running_sums(const jp_row *restrict in, int length, jp_row *restrict out)
{
    JP_LANES(l, JP_LEADS) {
        int32_t sum = out[-1][l];
        JP_UNROLLED
        for (int i = 0; i < JP_STEPS; i++)
            out[i][l] = sum += in[i][l] - in[i - length][l];
    }
}

JP_HOT void jp_bands_block(jp_bands *b, const jp_row *in, uint32_t bad)
{
    jp_row *x = advance(b->pair, ROWS_OF(b->pair)), *five = advance(b->five, ROWS_OF(b->five));
    jp_row *s = advance(b->smooth, ROWS_OF(b->smooth)), *box = advance(b->boxed, ROWS_OF(b->boxed));
    int32_t band[JP_STEPS][JP_CHANNELS], energy[JP_CHANNELS] = {0};
    JP_UNROLLED
    for (int i = 0; i < JP_STEPS; i++)
        JP_LANES(l, JP_LEADS)
            x[i][l] = in[2 * i][l] + in[2 * i + 1][l];
    running_sums((const jp_row *)x, 5, five);
    running_sums((const jp_row *)five, 4, s);
    running_sums((const jp_row *)s, BOX_ROWS, box);
    for (int i = 0; i < JP_STEPS; i++)
        JP_LANES(l, JP_LEADS) {
            int32_t steep = 2 * s[i - CENTRE][l] - s[i - CENTRE - STEEP_SPAN][l] - s[i - CENTRE + STEEP_SPAN][l];
            int32_t broad = 2 * box[i - BROAD_SPAN][l] - box[i - 2 * BROAD_SPAN][l] - box[i][l];
            band[i][l] = jp_clamp(jp_round(steep, SMOOTH_SHIFT), BAND_MAX);
            band[i][JP_LEADS + l] = jp_clamp(jp_round(broad, SMOOTH_SHIFT + BOX_SHIFT), BAND_MAX);
        }
    for (int i = 0; i < JP_STEPS; i++) {
        int32_t step = (int32_t)((b->blocks * JP_STEPS + i) & (JP_PAST_STEPS - 1));
        jp_step *row = &b->signal[i & 1][step / 2];
        JP_LANES(c, JP_CHANNELS) {
            row[0][c] = (int16_t)band[i][c];
            energy[c] += band[i][c] * band[i][c];
        }
        if (step / 2 < JP_TAPS)
            JP_LANES(c, JP_CHANNELS)
                row[JP_PAST_STEPS / 2][c] = row[0][c];
        JP_LANES(l, JP_LEADS)
            b->plain[step][l] = (int16_t)jp_clamp(jp_round(s[i - CENTRE][l], SMOOTH_SHIFT), BAND_MAX);
    }
    int64_t slot = b->blocks++ & (JP_PAST_BLOCKS - 1);
    JP_LANES(c, JP_CHANNELS)
        b->log_energy[slot][c] = (int16_t)jp_log2_lane(energy[c]);
    b->bad[slot] = (uint8_t)bad;
}

JP_HOT void jp_bands_energy(const jp_bands *b, int64_t step, int32_t *energy)
{
    const jp_step *x = jp_bands_window(b, step);
    int32_t sum[JP_CHANNELS] = {0};
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(c, JP_CHANNELS)
            sum[c] += x[t][c] * x[t][c];
    JP_LANES(c, JP_CHANNELS)
        energy[c] = sum[c];
}

static inline int32_t noise_of(int32_t sum_of_logs)
{
    return jp_exp2_lane(jp_min(sum_of_logs / NOISE_BLOCKS + NOISE_BIAS, NOISE_MAX_BITS));
}

/* The geometric mean on each side is little moved by the neighbouring beats. The two sides are then averaged
 * as energies, so that the edge of a burst already counts as noisy. */
JP_HOT void jp_bands_epoch(const jp_bands *b, int64_t step, jp_epoch *epoch)
{
    int64_t block = step / JP_STEPS;
    int32_t before[JP_CHANNELS] = {0}, after[JP_CHANNELS] = {0};
    for (int k = NOISE_GAP; k < NOISE_REACH_BLOCKS; k++) {
        const int16_t *left = b->log_energy[(block - k) & (JP_PAST_BLOCKS - 1)];
        const int16_t *right = b->log_energy[(block + k) & (JP_PAST_BLOCKS - 1)];
        JP_LANES(c, JP_CHANNELS) {
            before[c] += left[c];
            after[c] += right[c];
        }
    }
    uint32_t bad = jp_bands_bad(b, block - NOISE_GAP - 1, block + 1);
    uint32_t live = epoch->live = ~bad & ((1u << JP_LEADS) - 1);
    JP_LANES(c, JP_CHANNELS) {
        epoch->noise[c] = (noise_of(before[c]) + noise_of(after[c])) / 2 + NOISE_FLOOR;
        epoch->on[c] = jp_has(live, c % JP_LEADS);
    }
    epoch->step = step;
    jp_bands_energy(b, step, epoch->energy);
}
