/* sample = count * units_per_count_q24 / 2^24. A count has 24 bits and the scale 31, so the product fits 55. */
#include "jp_frames.h"

#include "fixed.h"

#define COUNT_MAX 0x7FFFFF
#define SIGN_BIT 0x800000u
#define STATUS_SYNC 0xCu
#define WORDS (JP_FRAME_BYTES / 3) /* the status word and eight channels */

static uint32_t word_at(const uint8_t *bytes) { return (uint32_t)bytes[0] << 16 | (uint32_t)bytes[1] << 8 | bytes[2]; }

static int32_t count_at(const uint8_t *frame, int32_t channel)
{
    return (int32_t)(word_at(frame + 3 + 3 * channel) ^ SIGN_BIT) - (int32_t)SIGN_BIT;
}

void jp_frames_unpack(const uint8_t *frames, int32_t n, uint32_t *status, int32_t *counts)
{
    for (int32_t i = 0; i < n; i++, frames += JP_FRAME_BYTES) {
        status[i] = word_at(frames);
        for (int32_t channel = 0; channel < JP_LEADS; channel++)
            *counts++ = count_at(frames, channel);
    }
}

void jp_frames_decode(const jp_frame_layout *layout, const uint8_t *frames, int32_t n, int32_t *samples, uint8_t *off)
{
    for (int32_t i = 0; i < n; i++, frames += JP_FRAME_BYTES) {
        uint32_t status = word_at(frames), spoilt = 0;
        for (int32_t lead = 0; lead < layout->leads; lead++) {
            int32_t count = count_at(frames, layout->channel[lead]);
            if (status >> 20 != STATUS_SYNC || status & layout->off_mask[lead] || count >= COUNT_MAX ||
                count < -COUNT_MAX)
                spoilt |= 1u << lead;
            *samples++ =
                (int32_t)jp_clamp64(jp_round64((int64_t)count * layout->units_per_count_q24, 24), JP_INPUT_MAX);
        }
        off[i] = (uint8_t)spoilt;
    }
}

void jp_frames_to_planes(const uint8_t *frames, int32_t n, uint8_t *planes)
{
    int32_t plane_bytes = n * WORDS;
    for (int32_t word = 0; word < WORDS; word++) {
        uint32_t previous = 0;
        for (int32_t i = 0; i < n; i++, planes++) {
            uint32_t value = word_at(frames + i * JP_FRAME_BYTES + 3 * word), step = value - previous;
            uint32_t folded = step & SIGN_BIT ? ~(step << 1) : step << 1;
            planes[0] = (uint8_t)folded;
            planes[plane_bytes] = (uint8_t)(folded >> 8);
            planes[2 * plane_bytes] = (uint8_t)(folded >> 16);
            previous = value;
        }
    }
}
