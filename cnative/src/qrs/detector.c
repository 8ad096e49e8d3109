/* The default detector. For each block of 40 ms:
 *
 *     bands.c                filters each lead into a steep and a broad band, and follows their noise
 *     principal.c, curves.c  propose candidates
 *     evidence.c, echo.c     score each of them against the known shapes
 *     guards.c, spikes.c     drop P waves, a loose electrode's jolts and pacing spikes
 *     rhythm.c               picks the likeliest sequence
 *     shapes.c, classes.c    learn from each beat of it, and give the beat its label and class
 *
 * Nothing is reported until the last seconds hold a shape that repeats (lesson.c), so noise alone gives no beats.
 * The search then goes back over those seconds, so their beats are reported too.
 * cnative/qrs_model is the same method in floating point. */
#include "qrs.h"

#define RECOGNISED_SCORE 1400          /* over this, a wave is a beat whatever the rhythm */
#define SAME_WAVE_STEPS STEPS_MS(120)  /* nothing this soon after a QRS is another wave */
#define PRINCIPAL_LEADS 4              /* with fewer, no lead is left over to cancel noise with */
#define ECHO_WAIT_STEPS STEPS_MS(1000) /* without a beat of the dominant shape */
#define ECHO_LENIENCY (2 * JP_BIT)     /* a wave that repeats so fast may be half as tall as other beats must */
#define PACED_STEPS_MIN STEPS_MS(460)  /* 130 a minute, the usual upper rate of a pacemaker */

#define RETRY_BLOCKS (2 * JP_BLOCKS_PER_S)
#define REWIND_BLOCKS (15 * JP_BLOCKS_PER_S) /* nearly all of JP_PAST_STEPS */
#define LOST_STEPS STEPS_MS(30000)           /* without a recognised beat, or */
#define SILENT_STEPS STEPS_MS(7000)          /* without any, learning starts again */

static inline const jp_shape *dominant(const jp_qrs *q) { return &q->shapes.shape[q->shapes.dominant]; }

/* A second look at a candidate that is not plainly the usual beat. Returns whether it may still be a beat. */
static inline int look_again(const jp_qrs *q, jp_scene *scene, jp_candidate *candidate)
{
    if (candidate->score < RECOGNISED_SCORE && !q->shapes.learning && jp_count(scene->live) >= PRINCIPAL_LEADS)
        jp_principal_judge(&q->principal, &q->bands, scene->step, candidate);
    if (candidate->vouched)
        return 1;
    /* Footfall can repeat too, so no echo is sought while the usual beats show through. */
    jp_echo echo = scene->step - q->plain_step > ECHO_WAIT_STEPS ? jp_echo_find(&q->bands, scene) : (jp_echo){0, 0};
    if (echo.before) {
        jp_echo_discount(&q->bands, echo, scene);
        *candidate = jp_evidence_judge(&q->shapes, &q->bands, scene, ECHO_LENIENCY);
        candidate->echo = echo;
    }
    return candidate->score >= HOPELESS_SCORE && !jp_guards_is_one_electrode(&q->guards, &q->bands, scene);
}

static inline void consider(jp_qrs *q, int64_t step)
{
    if (step - q->plain_step <= SAME_WAVE_STEPS)
        return;
    jp_scene scene;
    jp_bands_scene(&q->bands, step, &scene);
    if (!scene.live || jp_spikes_is_tail(&q->spikes, &q->bands, step))
        return;
    jp_candidate candidate = jp_evidence_judge(&q->shapes, &q->bands, &scene, 0);
    if (candidate.score > RECOGNISED_SCORE && candidate.shape == dominant(q)->serial && !q->shapes.learning)
        q->plain_step = step;
    else if (!look_again(q, &scene, &candidate))
        return;
    if (!candidate.echo.before && jp_guards_is_p_wave(&q->guards, &q->bands, candidate))
        return;
    jp_spikes_unmask(&q->spikes, &q->rhythm, candidate);
    jp_rhythm_offer(&q->rhythm, candidate);
}

static inline void search_block(jp_qrs *q)
{
    int64_t first = q->cursor * JP_STEPS, end = first + JP_STEPS;
    if ((q->cursor - q->first_block) % STRETCH_BLOCKS == 0) {
        jp_scene scene;
        jp_bands_scene(&q->bands, first, &scene);
        jp_principal_follow(&q->principal, &q->bands, dominant(q), &scene);
        jp_curves_extend(&q->curves, &q->principal, &q->bands, &scene, q->shapes.usual);
    }
    for (int64_t step = first; (step = jp_curves_peak(&q->curves, step, end)) < end; step += 2)
        consider(q, step);
    q->cursor++;
}

static void accept(jp_qrs *q, jp_candidate beat, jp_candidate after, jp_beats *beats)
{
    int wave = jp_rhythm_may_be_wave(&q->rhythm, beat), early = jp_rhythm_learn(&q->rhythm, beat);
    jp_scene scene;
    jp_bands_scene(&q->bands, beat.step, &scene);
    jp_echo_discount(&q->bands, beat.echo, &scene);
    jp_label label = jp_shapes_learn(&q->shapes, &q->bands, &scene, &beat, early, wave);
    if (beat.shape || beat.vouched || beat.score > RECOGNISED_SCORE)
        q->recognised_step = beat.step;
    jp_shape *family = jp_shapes_find(&q->shapes, beat.shape);
    /* A wide beat may have been matched by its tail, so it is timed by the middle of its energy. */
    scene.step = label == JP_ECTOPIC ? jp_curves_centre(&q->curves, &q->bands, beat.step) : beat.step;
    int paced = jp_spikes_paced(&q->spikes, &q->bands, scene.step, family);
    if (!q->locked) {
        jp_lesson_count(&q->lesson, beat);
        return;
    }
    int64_t sample = 2 * scene.step - BAND_DELAY_SAMPLES;
    if (sample <= 0 || beat.step - q->reported_step <= SAME_WAVE_STEPS)
        return;
    if (label == JP_NORMAL)
        jp_guards_follow(&q->guards, &q->bands, beat.step, q->shapes.usual);
    jp_beat found = {
        .sample = sample, .label = label, .shape = dominant(q)->serial, .passed_over = q->rhythm.passed_over};
    jp_detected seen = {beat.score, after.step ? (int32_t)(after.step - beat.step) : HORIZON_STEPS,
                        after.shape == dominant(q)->serial || after.vouched};
    jp_classes_measure(&q->measures, &q->bands, &scene, &seen, &found);
    jp_class kind = jp_rules_learn(&q->classes, &q->bands, &scene, label, family, beat.vouched);
    /* A false spike must not hide a ventricular tachycardia. */
    int racing = kind == JP_VENTRICULAR && beat.step - q->reported_step < PACED_STEPS_MIN;
    kind = paced && !racing && kind != JP_UNKNOWN ? JP_PACED : kind;
    label = label == JP_NORMAL && (early || kind == JP_VENTRICULAR) ? JP_ECTOPIC : label;
    found.label = label;
    found.beat_class = kind;
    jp_beats_add(beats, found);
    q->rhythm.passed_over = 0;
    q->reported_step = beat.step;
    if (family && family->serial == q->classes.serial && kind != JP_VENTRICULAR)
        jp_shapes_restore(&q->shapes, family);
}

/* Search as far as the noise is known. With `all`, then settle every candidate at once. */
static void search(jp_qrs *q, int all, jp_beats *beats)
{
    int64_t end = q->bands.blocks - NOISE_REACH_BLOCKS + 1;
    while (q->cursor < end) {
        search_block(q);
        int64_t horizon = all && q->cursor == end ? INT64_MAX : q->cursor * JP_STEPS - HORIZON_STEPS;
        for (jp_candidate beat, after; jp_rhythm_next(&q->rhythm, horizon, &beat, &after);)
            accept(q, beat, after, beats);
    }
}

static void rewind_to(jp_qrs *q, int64_t block)
{
    q->cursor = q->first_block = block;
    q->plain_step = block * JP_STEPS - ECHO_WAIT_STEPS;
    jp_zero(&q->curves, sizeof q->curves);
    jp_rhythm_reset(&q->rhythm, block * JP_STEPS);
}

static void learn(jp_qrs *q, int64_t blocks, int last_chance, jp_beats *beats)
{
    int32_t serial = q->shapes.serial;
    jp_zero(&q->shapes, sizeof q->shapes);
    jp_zero(&q->rhythm, sizeof q->rhythm);
    q->shapes.serial = serial;
    jp_lesson_begin(&q->lesson, &q->bands, blocks, q->shapes.usual);
    rewind_to(q, q->bands.blocks - blocks);
    q->shapes.learning = 1;
    search(q, 1, beats);
    q->shapes.learning = 0;
    q->locked = jp_lesson_is_heart(&q->lesson, dominant(q), q->guards.least_energy, last_chance);
    q->attempts = q->locked ? 0 : q->attempts & 1;
    q->next_attempt = q->bands.blocks + RETRY_BLOCKS;
    q->recognised_step = q->bands.blocks * JP_STEPS;
}

void jp_qrs_block(jp_qrs *q, const jp_unpaced *in, int32_t ending, jp_beats *beats)
{
    q->spikes.pulse[q->bands.blocks % JP_PAST_BLOCKS] = in->pulse;
    jp_bands_block(&q->bands, in->fast, in->bad);
    if (in->bad == (1u << JP_LEADS) - 1) /* the electrodes may come back anywhere */
        jp_zero(&q->guards, sizeof q->guards);
    int64_t blocks = q->bands.blocks, oldest = jp_max64(blocks - REWIND_BLOCKS, 0);
    if (!q->locked && (ending || blocks >= jp_max64(q->next_attempt, LESSON_BLOCKS))) {
        /* Every other lesson is long enough for the slowest heart. */
        int64_t length = q->attempts++ & 1 && !ending ? REWIND_BLOCKS : LESSON_BLOCKS;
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
