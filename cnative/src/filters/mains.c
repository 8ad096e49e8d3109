/* Adaptive mains canceller: hum = sum over 50 and 60 Hz of (a cos p + b sin p), with a and b by block LMS.
 * The error is a clipped second difference, so a QRS hardly moves a and b and nothing rings into the ST segment.
 * A frequency-locked loop follows the chip's oscillator, which may be 2 % off.
 * References are Q13 and amplitudes at most 2^16 units (4 mV), so four products sum within 31 bits. */
#include "jp_filters.h"

#include "fixed.h"

#define AMPLITUDE_MAX_Q4 ((1 << 20) - 16)
#define ERROR_MAX 8191 /* 20 errors times a Q13 reference stay within 31 bits */
#define ERROR_MIN JP_UV(2)
#define STEP_SHIFT 16                   /* a time constant of about 0.35 s */
#define LOCK_FLOOR JP_UV(10)            /* weaker interference does not steer the frequency */
#define LOCK_GAIN 1400000               /* (2^32 / 2 pi) / 20 samples / 24: settles in about a second */
#define TURN_PER_HZ 8589935u            /* 2^32 / 500 */
#define ERROR_LAG (JP_MAINS_MEMORY / 2) /* the centre of the second difference */

/* 8192 sin(2 pi phase / 2^32), within 0.15 %: a parabola, bent by a second one. */
static inline int32_t sine_q13(uint32_t phase)
{
    int32_t x = (int32_t)(phase >> 16 ^ 0x8000u) - 0x8000;
    int32_t y = x * (32768 - jp_abs(x)) >> 13;
    return jp_round(y + (((y * jp_abs(y) >> 15) - y) * 7373 >> 15), 2);
}

static inline void lock_frequency(jp_mains_line *line, const jp_row cosine_step, const jp_row sine_step, int32_t range)
{
    int64_t turn = 0, power = (int64_t)(16 * LOCK_FLOOR) * (16 * LOCK_FLOOR);
    JP_LANES(l, JP_LEADS) {
        int32_t a = line->cosine_q4[l], b = line->sine_q4[l];
        turn += (int64_t)a * sine_step[l] - (int64_t)b * cosine_step[l];
        power += (int64_t)a * a + (int64_t)b * b;
    }
    line->detune = jp_clamp(line->detune - (int32_t)jp_clamp64(turn * LOCK_GAIN / power, range), range);
}

JP_HOT void jp_mains_block(jp_mains *mains, const jp_row *in, jp_row *hum)
{
    enum { SPAN = JP_BLOCK + JP_MAINS_MEMORY };
    int32_t cosine[JP_MAINS_LINES][SPAN], sine[JP_MAINS_LINES][SPAN];
    jp_row a[JP_MAINS_LINES], b[JP_MAINS_LINES], clean[SPAN], error[JP_BLOCK], size = {0};

    for (int k = 0; k < JP_MAINS_LINES; k++) {
        jp_mains_line *line = &mains->line[k];
        uint32_t step = (k ? 60u : 50u) * TURN_PER_HZ + (uint32_t)line->detune;
        uint32_t first = line->phase - ERROR_LAG * step;
        JP_LANES(i, SPAN) {
            sine[k][i] = sine_q13(first + (uint32_t)i * step);
            cosine[k][i] = sine_q13(first + (uint32_t)i * step + 0x40000000u);
        }
        line->phase += JP_BLOCK * step;
        JP_LANES(l, JP_LEADS) {
            a[k][l] = line->cosine_q4[l] >> 4;
            b[k][l] = line->sine_q4[l] >> 4;
        }
    }
    for (int i = 0; i < JP_MAINS_MEMORY; i++)
        JP_LANES(l, JP_LEADS)
            clean[i][l] = mains->recent[i][l];
    for (int i = 0; i < JP_BLOCK; i++) {
        int at = i + ERROR_LAG;
        JP_LANES(l, JP_LEADS) {
            hum[i][l] = jp_round(
                a[0][l] * cosine[0][at] + b[0][l] * sine[0][at] + a[1][l] * cosine[1][at] + b[1][l] * sine[1][at], 13);
            clean[i + JP_MAINS_MEMORY][l] = in[i][l] - hum[i][l];
            int32_t bend = 2 * clean[at][l] - clean[i][l] - clean[i + JP_MAINS_MEMORY][l];
            error[i][l] = jp_clamp(bend, mains->error_limit[l]);
            size[l] += jp_abs(error[i][l]);
        }
    }
    for (int i = 0; i < JP_MAINS_MEMORY; i++)
        JP_LANES(l, JP_LEADS)
            mains->recent[i][l] = clean[JP_BLOCK + i][l];
    /* The limit settles near twice the usual error. */
    JP_LANES(l, JP_LEADS)
        mains->error_limit[l] = jp_between((3 * mains->error_limit[l] + (size[l] >> 3)) >> 2, ERROR_MIN, ERROR_MAX);

    for (int k = 0; k < JP_MAINS_LINES; k++) {
        jp_mains_line *line = &mains->line[k];
        jp_row cosine_step, sine_step;
        JP_LANES(l, JP_LEADS) {
            int32_t along_cosine = 0, along_sine = 0;
            JP_UNROLLED for (int i = 0; i < JP_BLOCK; i++)
            {
                along_cosine += error[i][l] * cosine[k][i];
                along_sine += error[i][l] * sine[k][i];
            }
            cosine_step[l] = jp_round(along_cosine, STEP_SHIFT);
            sine_step[l] = jp_round(along_sine, STEP_SHIFT);
            line->cosine_q4[l] = jp_clamp(line->cosine_q4[l] + cosine_step[l], AMPLITUDE_MAX_Q4);
            line->sine_q4[l] = jp_clamp(line->sine_q4[l] + sine_step[l], AMPLITUDE_MAX_Q4);
        }
        lock_frequency(line, cosine_step, sine_step, (int32_t)((k ? 60u : 50u) * TURN_PER_HZ / 40));
    }
}
