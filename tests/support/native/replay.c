/* Runs the whole core on standard input and writes all it reports, so that builds can be compared byte for byte.
 * Usage: replay LEADS PAPER. Input: the paper's filter taps (int32), then ADS1298 frames. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "jp_kernels.h"

#define FRAMES 100
#define WARP 200

static jp_core core;

static void report(int64_t *told)
{
    for (; *told < core.beats.count; ++*told) {
        const jp_beat *beat = &core.beats.beat[*told % JP_QUEUE];
        printf("beat %lld %d %d %d %d %d\n", (long long)beat->sample, (int)beat->label, (int)beat->onset, (int)beat->j,
               (int)beat->beat_class, (int)beat->passed_over);
        int16_t features[JP_FEATURES];
        memcpy(features, &beat->features, sizeof features);
        printf("family %d", (int)beat->family);
        for (int k = 0; k < JP_FEATURES; k++)
            printf(" %d", features[k]);
        printf("\n");
    }
    uint32_t digest = 0;
    const int32_t *words = (const int32_t *)&core.reading;
    for (size_t k = 0; k < sizeof core.reading / sizeof *words; k++)
        digest = digest * 31 + (uint32_t)words[k];
    printf("reading %d %d %lu %ld\n", (int)core.reading.found, (int)core.reading.st80[0], (unsigned long)digest,
           (long)core.subspace.svd.u[2][1]);
}

static void rhythm(void)
{
    static jp_segment seen;
    static jp_usual usual;
    jp_usual_learn(&usual, &seen, &core);
    jp_segment_count(&seen, &core, core.averager.samples, JP_SEGMENT_STEPS);
    jp_segment_measure(&seen, &core);
    for (int l = 0; l < core.leads; l++)
        printf("segment %lu %ld %ld %ld %ld %ld %ld\n", (unsigned long)seen.lost, (long)seen.steep[l],
               (long)seen.leakage_q10[l], (long)seen.count2[l], (long)seen.level[l], (long)seen.hum[l],
               (long)usual.settled.steepest[l]);
    static jp_atria atria;
    static jp_sequence sequence = {.slow = 750, .fast = 214, .pause = 1000};
    static int64_t taken;
    const jp_atrial_features *f = &atria.features;
    if (jp_atria_measure(&atria, &core))
        printf("atria %ld %ld %ld %ld %ld %ld\n", (long)f->log_alike, (long)f->p_repeat, (long)f->log_p_size,
               (long)f->f_waves, (long)f->flutter_waves, (long)atria.drops);
    for (; taken < core.beats.count; taken++) {
        const jp_beat *beat = &core.beats.beat[taken % JP_QUEUE];
        jp_span ended[JP_RUN_ENDS];
        for (int k = jp_sequence_add(&sequence, beat->sample, beat->beat_class, 0, ended); k--;)
            printf("span %lld %lld\n", (long long)ended[k].kind, (long long)ended[k].beats);
    }
}

static void changes(void)
{
    static jp_reading before;
    const jp_reading *r = &core.reading;
    jp_fit fit;
    jp_wave wave;
    if (!r->found)
        return;
    jp_qrs_fit(r->average + 130, (const jp_row *)before.average + 125, 30, 11, 0xFF, &fit);
    jp_wave_measure(r, r->points.onset - 110, r->points.j, 5, 0, core.leads - 1, &wave);
    printf("changes %lld %ld %ld %lld\n", (long long)wave.product[0][JP_LEADS], (long)jp_st_change(&before, r),
           (long)jp_qrs_has_changed(&before, r, 20), (long long)fit.misfit[0]);
    before = *r;
}

static void warp(void)
{
    static int32_t work[WARP * (WARP + 3)], path[WARP];
    int16_t x[WARP], y[WARP];
    for (int i = 0; i < WARP; i++) {
        x[i] = (int16_t)(core.reading.average[50 + i][0] / 16 % 32768);
        y[i] = (int16_t)(core.reading.average[60 + i][0] / 16 % 32768);
    }
    printf("warp %ld", (long)jp_dtw_warp(x, WARP, y, WARP, 3, 2, work, path));
    printf(" %ld\n", (long)path[WARP / 2]);
}

int main(int count, char **arguments)
{
    static int32_t taps[JP_MARTENS_TAPS], samples[FRAMES * JP_LEADS];
    static uint8_t frames[FRAMES * JP_FRAME_BYTES], off[FRAMES];
    if (count != 3 || fread(taps, sizeof taps, 1, stdin) != 1)
        return 2;
    /* Gain 1, where a count is worth most. */
    jp_frame_layout layout = {atoi(arguments[1]), {0, 1, 2, 3, 4, 5, 6, 7}, {0x1000, 0x2000, 0x4000}, 76800009};
    jp_core_init(&core, layout.leads, 1, atoi(arguments[2]) ? taps : NULL);
    int64_t told = 0;
    while (fread(frames, sizeof frames, 1, stdin) == 1) {
        jp_frames_decode(&layout, frames, FRAMES, samples, off);
        jp_core_process(&core, samples, off, FRAMES);
        if (core.samples % JP_READING_SAMPLES == 0) {
            report(&told);
            rhythm();
            changes();
        }
    }
    jp_core_finish(&core);
    report(&told);
    warp();
    return 0;
}
