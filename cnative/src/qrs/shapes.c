/* The shapes of this patient's beats. Each follows its own beats x, and one of them is dominant:
 *
 *     t <- t + (x - t) trust / n     n counts its beats up to 8; trust falls to a half where noise is a sixteenth of t
 *
 * A wave is Q3 within +-4095 uV and a rate Q12, so their product fits 29 bits. */
#include "qrs.h"

#define SAME_SHAPE_Q8 PERCENT_Q8(88) /* correlation of two beats of one shape */
#define NEW_SHAPE_SCORE 820          /* only a beat that stands out this well founds a shape */
#define SHOWING_OVER_NOISE 4         /* the highest energy of noise alone stays under this many times its mean */
#define SHARE_SHIFT 6                /* memory of a shape's share: 64 beats */
#define ON_TIME_SHIFT 4              /* and for the choice of the dominant one: 16 */
#define FOLLOW_BEATS 8
#define FIRM_BEATS 3 /* from so many on, the dominant shape gives the usual energy */
#define NOISE_DISTRUST 8
#define OFF_CENTRE_STEPS STEPS_MS(24)
#define ANCHOR_SLACK_Q4 24 /* 6 ms: breathing and ischemia move the middle of a beat by less */

typedef struct {
    int64_t step;
    int32_t likeness_q8;
} match;

/* Where the middle of a window's energy lies, in steps from its centre. */
static inline int32_t middle_q4(const jp_step *wave)
{
    int64_t sum = 1, moment = 0;
    for (int t = 0; t < JP_TAPS; t++) {
        int32_t energy = 0;
        JP_LANES(c, JP_CHANNELS)
            energy += wave[t][c] * wave[t][c];
        sum += energy;
        moment += (int64_t)energy * (2 * t - JP_TAPS);
    }
    return (int32_t)(16 * moment / sum);
}

/* A shape that is fitted to beats and then follows them has nothing to hold it in place, and would creep out of its
 * window within hours. Returns the step, -1, 0 or 1, by which taking the next beat pulls it back. */
static inline int32_t pull_to_anchor(jp_shape *shape)
{
    int32_t middle = middle_q4((const jp_step *)shape->wave);
    if (shape->beats < FOLLOW_BEATS)
        shape->anchor_q4 = middle;
    return jp_clamp((middle - shape->anchor_q4) / ANCHOR_SLACK_Q4, 1);
}

static inline void follow(jp_shape *shape, const jp_bands *bands, const jp_epoch *epoch, int64_t step)
{
    int32_t rate_q12[JP_CHANNELS], energy[JP_CHANNELS];
    shape->beats = jp_min(shape->beats + 1, FOLLOW_BEATS);
    jp_bands_energy(bands, step, energy);
    for (int c = 0; c < JP_CHANNELS; c++) {
        int64_t signal = shape->energy[c] + jp_min(energy[c], epoch->noise[c] + shape->energy[c]) + 1;
        int64_t trust_q12 =
            shape->beats == 1 ? ONE_Q12 : (signal << 12) / (signal + NOISE_DISTRUST * (int64_t)epoch->noise[c]);
        rate_q12[c] = epoch->on[c] * (int32_t)trust_q12 / shape->beats;
        shape->energy[c] = 0;
    }
    const jp_step *x = jp_bands_window(bands, step);
    for (int t = 0; t < JP_TAPS; t++) {
        JP_LANES(c, JP_CHANNELS) {
            int32_t wave = shape->wave_q3[t][c] + jp_round((8 * x[t][c] - shape->wave_q3[t][c]) * rate_q12[c], 12);
            shape->wave_q3[t][c] = (int16_t)wave;
            shape->wave[t][c] = (int16_t)(wave >> 3);
            shape->energy[c] += (wave >> 3) * (wave >> 3);
        }
    }
}

/* A beat may have been found by its flank, and a shape keeps the place at which it was founded. */
static inline int64_t centred(const jp_bands *bands, int64_t step)
{
    int32_t off = middle_q4(jp_bands_window(bands, step)) / 16;
    return jp_abs(off) > OFF_CENTRE_STEPS ? step + off : step;
}

static inline jp_shape *start_shape(jp_shapes *shapes)
{
    jp_shape *rarest = NULL;
    for (int k = 0; k < JP_SHAPES; k++) {
        jp_shape *shape = &shapes->shape[k];
        if ((k != shapes->dominant || !shape->share) && (!rarest || shape->share < rarest->share))
            rarest = shape;
    }
    jp_zero(rarest, sizeof *rarest);
    rarest->serial = shapes->serial = shapes->serial % INT32_MAX + 1;
    return rarest;
}

/* The dominant shape is the commonest among beats that are on time, which settles bigeminy. */
static inline void count_beat(jp_shapes *shapes, jp_shape *own, int early)
{
    for (int k = 0; k < JP_SHAPES; k++) {
        jp_shape *shape = &shapes->shape[k];
        shape->share += ((shape == own) << (16 - SHARE_SHIFT)) - (shape->share >> SHARE_SHIFT);
        if (!early)
            shape->on_time += ((shape == own) << (16 - ON_TIME_SHIFT)) - (shape->on_time >> ON_TIME_SHIFT);
    }
    if (own->on_time > 2 * shapes->shape[shapes->dominant].on_time)
        shapes->dominant = (int32_t)(own - shapes->shape);
}

jp_shape *jp_shapes_find(jp_shapes *shapes, int32_t serial)
{
    for (int k = 0; k < JP_SHAPES && serial; k++)
        if (shapes->shape[k].serial == serial)
            return &shapes->shape[k];
    return NULL;
}

/* A long ventricular run makes its shape the dominant one. When a conducted shape is back, so is its place. */
int jp_shapes_classed(jp_shapes *shapes, jp_shape *shape, jp_class beat_class)
{
    jp_shape *dominant = &shapes->shape[shapes->dominant];
    if (beat_class != JP_UNKNOWN)
        shape->ventricular_q8 += (256 * (beat_class == JP_VENTRICULAR) - shape->ventricular_q8) / shape->beats;
    if (beat_class == JP_CONDUCTED && shape->beats == FOLLOW_BEATS &&
        dominant->ventricular_q8 > shape->ventricular_q8 + 128) {
        shape->on_time = jp_max(shape->on_time, dominant->on_time);
        shapes->dominant = (int32_t)(shape - shapes->shape);
    }
    return shape->ventricular_q8 > 128;
}

static inline match match_with(const jp_shape *shape, const jp_bands *bands, const jp_epoch *epoch, jp_candidate beat)
{
    jp_fit fit;
    if (!shape->share)
        return (match){beat.step, 0};
    jp_fit_shape(shape, bands, epoch, beat.shape == shape->serial, &fit);
    return (match){fit.step, jp_fit_likeness(shape, &fit, epoch)};
}

/* The shape that the beat belongs to, or NULL. `best` comes as its match with the dominant one, and leaves as that
 * with its own. */
static inline jp_shape *own_shape(jp_shapes *shapes, const jp_bands *bands, const jp_epoch *epoch, jp_candidate beat,
                                  match *best)
{
    jp_shape *dominant = &shapes->shape[shapes->dominant], *own = NULL;
    if (best->likeness_q8 >= SAME_SHAPE_Q8)
        return dominant;
    for (jp_shape *shape = shapes->shape; shape < shapes->shape + JP_SHAPES; shape++) {
        match other = shape == dominant ? *best : match_with(shape, bands, epoch, beat);
        if (other.likeness_q8 >= SAME_SHAPE_Q8 && other.likeness_q8 > best->likeness_q8) {
            own = shape;
            *best = other;
        }
    }
    /* Noise lowers the likeness, so less will do if the dominant shape also gave the beat its score. */
    return !own && beat.shape == dominant->serial && best->likeness_q8 >= NORMAL_Q8 ? dominant : own;
}

/* While the heart is learnt, more may found a shape, since it has yet to repeat: a wave that noise keeps from standing
 * out but that is too steep for motion, and one that stands out but for leads that show no heart. */
static inline int may_found_shape(const jp_shapes *shapes, const jp_epoch *epoch, const jp_candidate *beat)
{
    jp_epoch showing = *epoch;
    for (int c = 0; c < JP_CHANNELS && shapes->learning; c++)
        showing.on[c] &= shapes->usual[c % JP_LEADS] / SHOWING_OVER_NOISE > epoch->noise[c % JP_LEADS];
    return (shapes->learning && beat->blunt < STEEP_BLUNT) || jp_evidence_standout(shapes, &showing) > NEW_SHAPE_SCORE;
}

JP_HOT jp_label jp_shapes_learn(jp_shapes *shapes, const jp_bands *bands, const jp_epoch *epoch, jp_candidate *beat,
                                int early, int wave)
{
    const jp_shape *dominant = &shapes->shape[shapes->dominant];
    match usual = match_with(dominant, bands, epoch, *beat), best = usual;
    jp_shape *own = own_shape(shapes, bands, epoch, *beat, &best);
    if (wave && own != dominant)
        own = NULL;
    else if (!own && may_found_shape(shapes, epoch, beat)) {
        own = start_shape(shapes);
        best.step = centred(bands, beat->step);
    }
    beat->shape = own && own->beats ? own->serial : 0;
    if (own) {
        follow(own, bands, epoch, best.step + pull_to_anchor(own));
        count_beat(shapes, own, early);
    }
    if (own == &shapes->shape[shapes->dominant]) {
        for (int c = 0; c < JP_CHANNELS && own->beats >= FIRM_BEATS; c++)
            shapes->usual[c] = own->energy[c];
        beat->step = best.step;
        return JP_NORMAL;
    }
    if (usual.likeness_q8 >= NORMAL_Q8) {
        beat->step = usual.step;
        return JP_NORMAL;
    }
    if (beat->confirmed)
        return JP_NORMAL;
    return beat->shape || (beat->score > SURE_SCORE && jp_evidence_is_clear(shapes, epoch)) ? JP_ECTOPIC : JP_ARTEFACT;
}
