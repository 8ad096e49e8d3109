/* The default detector. For each block of 40 ms:
 *
 *     bands.c                filters each lead into a steep and a broad band, and follows their noise
 *     principal.c, curves.c  propose candidates
 *     evidence.c, periods.c  score each of them against the known shapes
 *     guards.c, spikes.c     drop P waves, a loose electrode's jolts and pacing spikes
 *     path.c                 picks the likeliest sequence
 *     shapes.c               learns from each beat of it, and gives the beat its label
 *     ../classes             gives it its family and its class
 *
 * Nothing is reported until the last seconds hold a shape that repeats (learning.c), so noise alone gives no beats.
 * The search then goes back over those seconds, so their beats are reported too.
 * cnative/qrs_model has the kernels in floating point. */
#include "qrs.h"

#define RECOGNISED_SCORE 1400              /* over this, a wave is a beat whatever the rhythm */
#define SAME_WAVE_STEPS STEPS_MS(120)      /* nothing this soon after a QRS is another wave */
#define PRINCIPAL_LEADS 4                  /* with fewer, no lead is left over to cancel noise with */
#define PERIODIC_WAIT_STEPS STEPS_MS(1000) /* without a beat of the dominant shape */
#define PERIODIC_LENIENCY (2 * JP_BIT)     /* a wave that repeats so fast may be half as tall as other beats must */
#define PACED_MS_MIN 460                   /* 130 a minute, the usual upper rate of a pacemaker */

#define RETRY_BLOCKS (2 * JP_BLOCKS_PER_S)
#define REWIND_BLOCKS (15 * JP_BLOCKS_PER_S) /* nearly all of JP_PAST_STEPS */
#define LOST_STEPS STEPS_MS(30000)           /* without a recognised beat, or */
#define SILENT_STEPS STEPS_MS(7000)          /* without any, learning starts again */

static inline const jp_shape *dominant(const jp_qrs *q) { return &q->shapes.shape[q->shapes.dominant]; }

/* Score again a candidate that is not plainly the usual beat. Returns whether it may still be a beat. */
static inline int reconsider(const jp_qrs *q, jp_epoch *epoch, jp_candidate *candidate)
{
    if (candidate->score < RECOGNISED_SCORE && !q->shapes.learning && jp_count(epoch->live) >= PRINCIPAL_LEADS)
        jp_principal_judge(&q->principal, &q->bands, epoch->step, candidate);
    if (candidate->confirmed)
        return 1;
    /* Footfall can repeat too, so no period is sought while the usual beats show through. */
    jp_periods periods =
        epoch->step - q->certain_step > PERIODIC_WAIT_STEPS ? jp_periods_find(&q->bands, epoch) : (jp_periods){0, 0};
    if (periods.before) {
        jp_periods_discount(&q->bands, periods, epoch);
        *candidate = jp_evidence_judge(&q->shapes, &q->bands, epoch, PERIODIC_LENIENCY);
        candidate->periods = periods;
    }
    return candidate->score >= HOPELESS_SCORE && !jp_guards_is_one_electrode(&q->guards, &q->bands, epoch);
}

static inline void consider(jp_qrs *q, int64_t step)
{
    if (step - q->certain_step <= SAME_WAVE_STEPS)
        return;
    jp_epoch epoch;
    jp_bands_epoch(&q->bands, step, &epoch);
    if (!epoch.live || jp_spikes_is_tail(&q->spikes, &q->bands, step))
        return;
    jp_candidate candidate = jp_evidence_judge(&q->shapes, &q->bands, &epoch, 0);
    if (candidate.score > RECOGNISED_SCORE && candidate.shape == dominant(q)->serial && !q->shapes.learning)
        q->certain_step = step;
    else if (!reconsider(q, &epoch, &candidate))
        return;
    if (!candidate.periods.before && jp_guards_is_p_wave(&q->guards, &q->bands, candidate))
        return;
    jp_spikes_unmask(&q->spikes, &q->path, candidate);
    jp_path_offer(&q->path, candidate);
}

static inline void search_block(jp_qrs *q)
{
    int64_t first = q->cursor * JP_STEPS, end = first + JP_STEPS;
    if ((q->cursor - q->first_block) % STRETCH_BLOCKS == 0) {
        jp_epoch epoch;
        jp_bands_epoch(&q->bands, first, &epoch);
        jp_principal_follow(&q->principal, &q->bands, dominant(q), &epoch);
        jp_curves_extend(&q->curves, &q->principal, &q->bands, &epoch, q->shapes.usual);
    }
    for (int64_t step = first; (step = jp_curves_peak(&q->curves, step, end)) < end; step += 2)
        consider(q, step);
    q->cursor++;
}

/* Class the beat, which has its label, and queue it. */
static void report(jp_qrs *q, jp_beat beat, const jp_epoch *epoch, const jp_detected *seen, jp_shape *shape,
                   jp_beats *beats)
{
    jp_classes_learn(&q->classes, &q->bands, epoch, seen, &beat);
    /* A false spike must not hide a ventricular tachycardia. */
    int racing = beat.beat_class == JP_VENTRICULAR && beat.features.interval_ms < PACED_MS_MIN;
    if (seen->paced && !racing && beat.beat_class != JP_UNKNOWN)
        beat.beat_class = JP_PACED;
    /* Only beats labelled normal are averaged. One that slips through in a ventricular run must not be. */
    int ventricular =
        (shape && jp_shapes_classed(&q->shapes, shape, (jp_class)beat.beat_class)) || beat.beat_class == JP_VENTRICULAR;
    if (beat.label == JP_NORMAL && (seen->early || ventricular))
        beat.label = JP_ECTOPIC;
    jp_beats_add(beats, beat);
}

static void accept(jp_qrs *q, jp_candidate beat, jp_candidate after, jp_beats *beats)
{
    int wave = jp_path_may_be_wave(&q->path, beat), early = jp_path_learn(&q->path, beat);
    jp_epoch epoch;
    jp_bands_epoch(&q->bands, beat.step, &epoch);
    if (!epoch.live)
        return;
    jp_periods_discount(&q->bands, beat.periods, &epoch);
    jp_label label = jp_shapes_learn(&q->shapes, &q->bands, &epoch, &beat, early, wave);
    if (beat.shape || beat.confirmed || beat.score > RECOGNISED_SCORE)
        q->recognised_step = beat.step;
    jp_shape *shape = jp_shapes_find(&q->shapes, beat.shape);
    /* A wide beat may have been matched by its tail, so it is timed by the middle of its energy. */
    epoch.step = label == JP_ECTOPIC ? jp_curves_centre(&q->curves, &q->bands, beat.step) : beat.step;
    int paced = jp_spikes_paced(&q->spikes, &q->bands, epoch.step, label, shape);
    if (!q->locked) {
        jp_learning_count(&q->learning, beat);
        return;
    }
    int64_t sample = 2 * epoch.step - BAND_DELAY_SAMPLES;
    if (sample <= 0 || beat.step - q->reported_step <= SAME_WAVE_STEPS)
        return;
    if (label == JP_NORMAL)
        jp_guards_follow(&q->guards, &q->bands, beat.step, q->shapes.usual);
    int32_t serial = dominant(q)->serial, next_steps = after.step ? (int32_t)(after.step - beat.step) : HORIZON_STEPS;
    jp_beat found = {.sample = sample, .label = label, .shape = serial, .passed_over = q->path.passed_over};
    jp_detected seen = {beat.score, early, paced, next_steps, after.shape == serial || after.confirmed};
    report(q, found, &epoch, &seen, shape, beats);
    q->path.passed_over = 0;
    q->reported_step = beat.step;
}

/* Search as far as the noise is known. With `all`, then settle every candidate at once. */
static void search(jp_qrs *q, int all, jp_beats *beats)
{
    int64_t end = q->bands.blocks - NOISE_REACH_BLOCKS + 1;
    while (q->cursor < end) {
        search_block(q);
        int64_t horizon = all && q->cursor == end ? INT64_MAX : q->cursor * JP_STEPS - HORIZON_STEPS;
        for (jp_candidate beat, after; jp_path_next(&q->path, horizon, &beat, &after);)
            accept(q, beat, after, beats);
    }
}

static void rewind_to(jp_qrs *q, int64_t block)
{
    q->cursor = q->first_block = block;
    q->certain_step = block * JP_STEPS - PERIODIC_WAIT_STEPS;
    jp_zero(&q->curves, sizeof q->curves);
    jp_path_reset(&q->path, block * JP_STEPS);
}

static void learn(jp_qrs *q, int64_t blocks, int last_chance, jp_beats *beats)
{
    int32_t serial = q->shapes.serial;
    jp_zero(&q->shapes, sizeof q->shapes);
    jp_zero(&q->path, sizeof q->path);
    q->shapes.serial = serial;
    jp_learning_begin(&q->learning, &q->bands, blocks, q->shapes.usual);
    rewind_to(q, q->bands.blocks - blocks);
    q->shapes.learning = 1;
    search(q, 1, beats);
    q->shapes.learning = 0;
    q->locked = jp_learning_is_heart(&q->learning, dominant(q), q->guards.least_energy, last_chance);
    q->attempts = q->locked ? 0 : q->attempts & 1;
    q->next_attempt = q->bands.blocks + RETRY_BLOCKS;
    q->recognised_step = q->bands.blocks * JP_STEPS;
}

void jp_qrs_disown(jp_qrs *q, uint32_t leads, int32_t blocks)
{
    for (int64_t block = jp_max64(q->bands.blocks - blocks, 0); block < q->bands.blocks; block++)
        q->bands.bad[block % JP_PAST_BLOCKS] |= (uint8_t)leads;
}

void jp_qrs_block(jp_qrs *q, const jp_unpaced *in, int32_t ending, jp_beats *beats)
{
    q->spikes.pulse[q->bands.blocks % JP_PAST_BLOCKS] = in->pulse;
    jp_bands_block(&q->bands, in->fast, in->bad);
    if (in->bad == (1u << JP_LEADS) - 1) /* the electrodes may come back anywhere */
        jp_zero(&q->guards, sizeof q->guards);
    int64_t blocks = q->bands.blocks, oldest = jp_max64(blocks - REWIND_BLOCKS, 0);
    if (!q->locked && (ending || blocks >= jp_max64(q->next_attempt, LEARNING_BLOCKS))) {
        /* Every other learning period is long enough for the slowest heart. */
        int64_t length = q->attempts++ & 1 && !ending ? REWIND_BLOCKS : LEARNING_BLOCKS;
        learn(q, blocks < length ? blocks : length, ending && blocks <= REWIND_BLOCKS, beats);
        rewind_to(q, jp_max64(oldest, q->reported_step / JP_STEPS));
    }
    if (q->locked) {
        search(q, ending, beats);
        int64_t now = q->cursor * JP_STEPS;
        q->locked = now - q->recognised_step < LOST_STEPS &&
                    now - jp_max64(q->reported_step, q->first_block * JP_STEPS) < SILENT_STEPS;
    }
    int64_t settled = q->locked ? q->cursor * JP_STEPS - HORIZON_STEPS : oldest * JP_STEPS;
    beats->settled_sample = jp_max64(beats->settled_sample, 2 * settled - BAND_DELAY_SAMPLES);
}
