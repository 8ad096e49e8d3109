/* Which beats are paced. A spike that paces keeps its distance from the beat, and a crackle of noise does not.
 * The pulses are those of filters/pacing.c: at most one a block, with its height in microvolts and its sharpness in Q8.
 */
#include "qrs.h"

#define ATRIAL_STEPS STEPS_MS(320)      /* the longest time from an atrial spike to its QRS, */
#define VENTRICULAR_STEPS STEPS_MS(160) /* and from a ventricular one to the middle of the QRS */
#define LATE_STEPS STEPS_MS(24)         /* a spike may fall inside a beat that has just begun */
#define PULSE_REACH STEPS_MS(60)        /* from the middle of a wave to its sharpest bend */
#define DELAY_SLACK STEPS_MS(24)
#define NO_DELAY (-1000)
#define REPEATS 4 /* a repeat of a delay counts 2, or 1 if the spike is blunted, and any other beat -1 */
#define REPEATS_MAX 24
#define TALL_UV 1000 /* a ventricular spike this tall and sharp needs no repeats */
#define TALL_SHARP_Q8 PERCENT_Q8(55)

#define BEFORE_STEPS STEPS_MS(32)    /* the level before a spike is read here */
#define TAIL_STEPS STEPS_MS(80)      /* a candidate this soon after a spike may be its tail, */
#define TAIL_OVER_STEPS STEPS_MS(48) /* and is, if from this time on */
#define TAIL_LEFT_PERCENT 60         /* no more than this is left of it */

#define BLUNT_SPIKE_Q8 PERCENT_Q8(24) /* a monitor's 40 Hz filter leaves a spike this sharp, as some R waves are */
#define KNOWN_SPIKE_Q8 PERCENT_Q8(14) /* breathing may blunt the spike of a shape that is known to be paced so far */
#define BLUNT_SPIKE_UV 300
#define SLOW_WAVE_Q8 PERCENT_Q8(20)   /* a ventricular spike may be blunter still, if a wave follows */
#define SLOW_WAVE_STEPS STEPS_MS(88)  /* that is as tall this late, */
#define WIDE_WAVE_STEPS STEPS_MS(120) /* and far taller this late, when a conducted QRS is over */
#define T_BLUNT (9 * JP_BIT / 2)      /* T waves and most ventricular beats are blunter; see jp_candidate */
#define SHARPER_PERCENT 140           /* an atrial spike against its QRS, */
#define KNOWN_PERCENT 115             /* and once their delay has repeated */
#define PAIR_SLACK STEPS_MS(48)       /* the sharpest bend of a QRS may be its R or its S wave */
#define PAIR_GAP_STEPS STEPS_MS(2000)

static inline const jp_pulse *pulse_of(const jp_spikes *s, int64_t block)
{
    return &s->pulse[block & (JP_PAST_BLOCKS - 1)];
}

static inline int64_t block_of(int64_t step) { return (2 * step - BAND_DELAY_SAMPLES) / JP_BLOCK; }

static inline int64_t step_of(const jp_spikes *s, int64_t block)
{
    return (block * JP_BLOCK + pulse_of(s, block)->row + BAND_DELAY_SAMPLES) / 2;
}

/* The block with the tallest pulse near `step`, or -1. */
static int64_t tallest_near(const jp_spikes *s, int64_t step)
{
    int64_t best = -1;
    for (int64_t block = jp_max64(block_of(step - PULSE_REACH) - 1, 0); block <= block_of(step + PULSE_REACH); block++)
        if (pulse_of(s, block)->height_uv > (best < 0 ? 0 : pulse_of(s, best)->height_uv) &&
            jp_abs64(step_of(s, block) - step) <= PULSE_REACH)
            best = block;
    return best;
}

static int repeats(jp_delay *usual, int32_t steps, int32_t slack, int32_t gain)
{
    int same = steps != NO_DELAY && jp_abs(steps - usual->steps) <= slack;
    usual->count = jp_between(usual->count + (same ? gain : -1), 0, REPEATS_MAX);
    usual->steps = same || (!usual->count && steps != NO_DELAY) ? steps : usual->steps;
    return same && usual->count >= REPEATS;
}

/* The block with the tallest pulse that may be the atrial spike of the wave in block `own`, or -1. */
static int64_t spike_before(const jp_spikes *s, int64_t own, int32_t sharper_percent)
{
    const jp_pulse *wave = pulse_of(s, own);
    int32_t least_q8 = jp_max(BLUNT_SPIKE_Q8, wave->sharp_q8 * sharper_percent / 100), tallest_uv = 0;
    int64_t step = step_of(s, own), best = -1;
    for (int64_t block = jp_max64(block_of(step - ATRIAL_STEPS) - 1, 0); block < own; block++) {
        const jp_pulse *pulse = pulse_of(s, block);
        int64_t delay = step - step_of(s, block);
        int blunted = !wave->is_spike && pulse->sharp_q8 >= least_q8 && pulse->height_uv > wave->height_uv;
        if ((pulse->is_spike || blunted) && delay <= ATRIAL_STEPS && delay > 2 * PULSE_REACH &&
            pulse->height_uv > tallest_uv) {
            best = block;
            tallest_uv = pulse->height_uv;
        }
    }
    return best;
}

/* A blunted atrial spike looks like a narrow beat. But time after time a blunter QRS follows it, sooner than a
 * ventricle could beat again. */
void jp_spikes_unmask(jp_spikes *s, jp_path *path, jp_candidate beat)
{
    int known = s->pair.count >= REPEATS;
    int64_t own = beat.score > (known ? 0 : SURE_SCORE) && beat.blunt < T_BLUNT ? tallest_near(s, beat.step) : -1;
    int64_t block = own < 0 ? -1 : spike_before(s, own, known ? KNOWN_PERCENT : SHARPER_PERCENT);
    if (block < 0)
        return;
    int64_t step = step_of(s, own), spike_step = step_of(s, block);
    if (spike_step != s->pair_step) {
        int in_a_row = jp_abs64(spike_step - s->pair_step) < PAIR_GAP_STEPS;
        s->pair_step = spike_step;
        s->paired = (in_a_row || known) && repeats(&s->pair, (int32_t)(step - spike_step), PAIR_SLACK, 2);
    }
    if (s->paired) {
        s->pulse[block & (JP_PAST_BLOCKS - 1)].is_spike = 1;
        /* Every candidate whose window holds the spike goes. */
        jp_path_withdraw(path, spike_step - JP_TAPS, jp_max64(spike_step + PULSE_REACH, step - 2 * PULSE_REACH));
    }
}

/* How far the plain signal at `step` lies from its level before the pulse, in uV summed over the leads. */
static int32_t swing_uv(const jp_bands *bands, int64_t pulse_step, int64_t step)
{
    const int16_t *before = bands->plain[(pulse_step - BEFORE_STEPS) & (JP_PAST_STEPS - 1)];
    const int16_t *after = bands->plain[step & (JP_PAST_STEPS - 1)];
    int32_t size = 0;
    for (int l = 0; l < JP_LEADS; l++)
        size += jp_abs(after[l] - before[l]);
    return size * 8 / 5; /* the plain signal counts 1.6 uV */
}

int jp_spikes_is_tail(const jp_spikes *s, const jp_bands *bands, int64_t step)
{
    for (int64_t block = jp_max64(block_of(step - TAIL_STEPS) - 1, 0); block <= block_of(step + PULSE_REACH); block++) {
        int32_t tail_uv = pulse_of(s, block)->tail_uv, highest_uv = 0;
        for (int k = TAIL_OVER_STEPS; k <= VENTRICULAR_STEPS && tail_uv; k += 2)
            highest_uv = jp_max(highest_uv, swing_uv(bands, step_of(s, block), step_of(s, block) + k));
        if (highest_uv < tail_uv * TAIL_LEFT_PERCENT / 100)
            return 1;
    }
    return 0;
}

static int starts_slow_wave(const jp_bands *bands, const jp_pulse *pulse, int64_t step, int known)
{
    if (pulse->sharp_q8 < (known ? KNOWN_SPIKE_Q8 : SLOW_WAVE_Q8) || pulse->height_uv < BLUNT_SPIKE_UV)
        return 0;
    return swing_uv(bands, step, step + SLOW_WAVE_STEPS) > pulse->height_uv &&
           2 * swing_uv(bands, step, step + WIDE_WAVE_STEPS) > 5 * pulse->height_uv;
}

int jp_spikes_paced(const jp_spikes *s, const jp_bands *bands, int64_t step, jp_label label, jp_shape *shape)
{
    int32_t delay[2] = {NO_DELAY, NO_DELAY}, tall = 0, sharp = 0;
    int known = shape && shape->pacing[0].count >= REPEATS;
    for (int64_t block = jp_max64(block_of(step - ATRIAL_STEPS) - 1, 0); block <= block_of(step + LATE_STEPS);
         block++) {
        const jp_pulse *pulse = pulse_of(s, block);
        int32_t steps = (int32_t)(step - step_of(s, block));
        int atrial = steps > VENTRICULAR_STEPS;
        if (steps < -LATE_STEPS ||
            !(pulse->is_spike || (!atrial && starts_slow_wave(bands, pulse, step - steps, known))))
            continue;
        delay[atrial] = steps;
        sharp |= !atrial && pulse->is_spike;
        tall |= !atrial && pulse->height_uv >= TALL_UV && pulse->sharp_q8 >= TALL_SHARP_Q8;
    }
    /* A spike that has paced a ventricle has changed the shape of its beat. */
    tall &= label == JP_ECTOPIC;
    if (!shape)
        return tall;
    int atrial = repeats(&shape->pacing[1], delay[1], DELAY_SLACK, 2);
    repeats(&shape->pacing[0], delay[0], DELAY_SLACK, 1 + sharp);
    /* Only a pacemaker gives a ventricle the paced shape, so there a spike need not show every time. */
    return tall || atrial || shape->pacing[0].count >= REPEATS;
}
