/* The detector alone, as a shared library. What comes before it in the core is run once, and its output kept. */
#include <string.h>

#include "jp_kernels.h"

/* For the constants that harness.py has made variable. */
int added[256], percent[256];

typedef struct {
    jp_pulse pulse;
    int16_t bad;
} block_note;

typedef struct {
    int32_t sample, label, beat_class;
} found_beat;

/* Filter `blocks` of [JP_BLOCK][leads] in place, and cut out the pacing spikes. The output is one block shorter. */
void prepare(int32_t *samples, const uint8_t *off, int32_t blocks, int32_t leads, block_note *notes)
{
    static jp_filters filters;
    static jp_pacing pacing;
    memset(&filters, 0, sizeof filters);
    memset(&pacing, 0, sizeof pacing);
    for (int32_t b = 0; b < blocks; b++) {
        jp_row in[JP_BLOCK] = {{0}};
        jp_filtered filtered;
        jp_unpaced out;
        for (int i = 0; i < JP_BLOCK * leads; i++)
            in[i / leads][i % leads] = samples[b * JP_BLOCK * leads + i];
        jp_filters_block(&filters, (const jp_row *)in, off + b * JP_BLOCK, &filtered);
        jp_pacing_block(&pacing, &filtered, (filtered.bad | 0xFFu << leads) & 0xFFu, &out);
        if (!b)
            continue;
        notes[b - 1] = (block_note){out.pulse, (int16_t)out.bad};
        for (int i = 0; i < JP_BLOCK * leads; i++)
            samples[(b - 1) * JP_BLOCK * leads + i] = out.fast[i / leads][i % leads];
    }
}

/* Write each beat to `found`, and return how many there are.  */
int32_t detect(const int32_t *samples, const block_note *notes, int32_t blocks, int32_t leads, found_beat *found)
{
    static jp_qrs qrs;
    static jp_beats beats;
    jp_unpaced in = {0};
    int32_t count = 0;
    memset(&qrs, 0, sizeof qrs);
    memset(&beats, 0, sizeof beats);
    for (int32_t b = 0; b < blocks; b++) {
        for (int l = 0; l < leads; l++)
            for (int i = 0; i < JP_BLOCK; i++)
                in.fast[i][l] = samples[(b * JP_BLOCK + i) * leads + l];
        in.pulse = notes[b].pulse;
        in.bad = (uint32_t)notes[b].bad;
        jp_qrs_block(&qrs, &in, b == blocks - 1, &beats);
        for (; count < beats.count; count++) {
            const jp_beat *beat = &beats.beat[count % JP_QUEUE];
            found[count] = (found_beat){(int32_t)beat->sample - JP_FILTER_DELAY, beat->label, beat->beat_class};
        }
    }
    return count;
}
