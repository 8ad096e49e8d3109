/* The shapes of this patient's beats, and the evidence that a stretch of signal holds a beat.
 * With x the signal, t a shape and N the noise, each channel gives log (N + |x|^2) / (N + |x - t|^2 + e |t|^2):
 * positive where the shape explains the signal, zero where noise drowns both, negative where a clean channel
 * shows no beat. An unknown shape counts by how far it stands out of the noise, if it is as large as a QRS. */
#include "qrs.h"

#define LAG_MAX 10            /* steps to either side in which a shape is sought */
#define MISFIT_Q8 12          /* e: the share of a shape's energy by which its beats differ anyway */
#define VETO_MAX 512         /* the most that one channel can speak against a beat */
#define BROAD_WEIGHT_Q8 96   /* against the steep band's 256 */
#define KNOWN_GAIN_Q8 1400
#define KNOWN_BIAS 0
#define RARITY_Q8 48          /* of the log of a shape's share */
#define STANDOUT_MAX 1280
#define NOVEL_GAIN_Q8 256
#define NOVEL_BIAS (-100)
#define SMALL_STEEP 600       /* a QRS may lie this far under the usual energy */
#define SMALL_BROAD 640
#define SMALL_GAIN_Q8 384
#define SAME_SHAPE_Q8 225     /* correlation of two beats of one shape */
#define NORMAL_Q8 205         /* correlation of a normal beat with the dominant shape */
#define NEW_SHAPE_SCORE 850
#define CLEAR_BITS 768        /* under this signal-to-noise ratio a misfit says nothing */
#define BROAD_HANDICAP 128
#define LACK_MAX 1024
#define MURK_BITS 800
#define MURK_GAIN_Q8 200
#define SHARE_SHIFT 6
#define ON_TIME_SHIFT 4
#define FOLLOW_BEATS 8

static inline int32_t band_weight(int channel) { return channel < JP_LEADS ? 256 : BROAD_WEIGHT_Q8; }

static inline int32_t channel_mean(int32_t weighted_sum, const jp_scene *scene)
{
    return weighted_sum / jp_max(jp_count(scene->live) * (256 + BROAD_WEIGHT_Q8) / 2, 1);
}

static inline int32_t weighted_dot(const jp_bands *bands, int64_t step, const int16_t filter[JP_TAPS][JP_CHANNELS])
{
    int32_t sum[JP_CHANNELS] = {0}, total = 0;
    for (int t = 0; t < JP_TAPS; t++) {
        const int16_t *x = jp_bands_tap(bands, step, t);
        JP_LANES(c, JP_CHANNELS) sum[c] += x[c] * filter[t][c];
    }
    JP_LANES(c, JP_CHANNELS) total += sum[c];
    return total;
}

/* The peak of the noise-weighted matched filter. Its taps stay under 2^10, so 384 products fit 31 bits. */
static inline int64_t best_lag(const jp_shape *shape, const jp_bands *bands, const jp_scene *scene)
{
    int32_t log_weight[JP_CHANNELS], weight[JP_CHANNELS], top = INT32_MIN;
    for (int c = 0; c < JP_CHANNELS; c++) {
        log_weight[c] = -jp_log2(scene->noise[c] + (shape->energy[c] >> 3));
        if (jp_has(scene->live, c))
            top = jp_max(top, log_weight[c] + jp_log2(shape->energy[c] + JP_TAPS) / 2);
    }
    for (int c = 0; c < JP_CHANNELS; c++)
        weight[c] = jp_has(scene->live, c) ? (int32_t)jp_exp2(log_weight[c] - top + 21 * JP_BIT) : 0;
    int16_t filter[JP_TAPS][JP_CHANNELS];
    for (int t = 0; t < JP_TAPS; t++)
        JP_LANES(c, JP_CHANNELS) filter[t][c] = (int16_t)((shape->wave_q3[t][c] * weight[c]) >> 15);

    int64_t best = scene->step;
    int32_t highest = INT32_MIN;
    for (int pass = 0; pass < 2; pass++) {
        int64_t centre = best;
        int reach = pass ? 1 : LAG_MAX;
        for (int lag = -reach; lag <= reach; lag += 2) {
            int32_t value = weighted_dot(bands, centre + lag, (const int16_t(*)[JP_CHANNELS])filter);
            best = value > highest ? centre + lag : best;
            highest = jp_max(highest, value);
        }
    }
    return best;
}

static inline jp_match match(const jp_shape *shape, const jp_bands *bands, const jp_scene *scene)
{
    jp_match result = {best_lag(shape, bands, scene), 0, 0};
    int32_t energy[JP_CHANNELS] = {0}, product[JP_CHANNELS] = {0};
    for (int t = 0; t < JP_TAPS; t++) {
        const int16_t *x = jp_bands_tap(bands, result.step, t);
        JP_LANES(c, JP_CHANNELS) {
            energy[c] += x[c] * x[c];
            product[c] += x[c] * (shape->wave_q3[t][c] >> 3);
        }
    }
    int64_t xx = 1, tt = 1, xt = 0;
    for (int c = 0; c < JP_CHANNELS; c++) {
        if (!jp_has(scene->live, c))
            continue;
        int64_t noise = scene->noise[c], own = shape->energy[c];
        int64_t misfit = energy[c] - 2 * (int64_t)product[c] + own + (own * MISFIT_Q8 >> 8);
        result.evidence += band_weight(c) * jp_max(jp_log2(noise + energy[c]) - jp_log2(noise + misfit), -VETO_MAX);
        /* Clean channels count alike, whatever their size, and noisy or disturbed ones less. */
        int64_t weight = ((int64_t)1 << 40) / (8 * noise + own + energy[c]) * own / (own + 4 * noise);
        xx += weight * energy[c] >> 16;
        tt += weight * own >> 16;
        xt += weight * product[c] >> 16;
    }
    result.evidence = channel_mean(result.evidence, scene);
    result.likeness = (int32_t)(xt * 256 / jp_sqrt(xx * tt));
    return result;
}

static inline jp_candidate judge_unknown(const jp_shapes *shapes, const jp_bands *bands, const jp_scene *scene,
                                         int32_t leniency)
{
    int32_t energy[JP_CHANNELS], sum = 0, excess[2] = {0, 0}, murk = 0;
    jp_bands_energy(bands, scene->step, energy);
    for (int c = 0; c < JP_CHANNELS; c++) {
        if (!jp_has(scene->live, c))
            continue;
        int32_t noise = jp_log2(scene->noise[c]), size = jp_log2((int64_t)scene->noise[c] + energy[c]);
        int32_t usual = jp_log2((int64_t)scene->noise[c] + shapes->usual[c]);
        int32_t lack = jp_max(usual - leniency - (c < JP_LEADS ? SMALL_STEEP : SMALL_BROAD) - size, 0);
        sum += band_weight(c) * (jp_min(size - noise, STANDOUT_MAX) - jp_min(lack * SMALL_GAIN_Q8 >> 8, LACK_MAX));
        murk += c < JP_LEADS ? jp_max(MURK_BITS - usual + noise, 0) : 0;
        excess[c / JP_LEADS] += size - usual;
    }
    return (jp_candidate){scene->step, (channel_mean(sum, scene) * NOVEL_GAIN_Q8 >> 8) + NOVEL_BIAS - (murk * MURK_GAIN_Q8 >> 7) / jp_max(jp_count(scene->live), 1),
                          jp_max(excess[0], excess[1] - BROAD_HANDICAP * jp_count(scene->live) / 2) / jp_max(jp_count(scene->live) / 2, 1), 0};
}

JP_HOT jp_candidate jp_shapes_judge(const jp_shapes *shapes, const jp_bands *bands, const jp_scene *scene,
                                    int32_t leniency)
{
    jp_candidate best = judge_unknown(shapes, bands, scene, leniency);
    for (int k = 0; k < JP_SHAPES; k++) {
        const jp_shape *shape = &shapes->shape[k];
        if (!shape->share)
            continue;
        jp_match fit = match(shape, bands, scene);
        int32_t rarity = jp_log2(shape->share) - jp_log2(shapes->shape[shapes->dominant].share);
        int32_t score = (fit.evidence * KNOWN_GAIN_Q8 >> 8) + (jp_min(rarity, 0) * RARITY_Q8 >> 8) + KNOWN_BIAS;
        score = k == shapes->dominant ? score : jp_min(score, UNDOUBTED_SCORE);
        if (score > best.score)
            best = (jp_candidate){fit.step, score, best.size, shape->serial};
    }
    return best;
}

/* Move a shape towards the beat at `step`, more slowly in channels where the beat is noisy. */
static inline void follow(jp_shape *shape, const jp_bands *bands, const jp_scene *scene, int64_t step)
{
    int32_t rate_q12[JP_CHANNELS], energy[JP_CHANNELS];
    shape->beats = jp_min(shape->beats + 1, FOLLOW_BEATS);
    jp_bands_energy(bands, step, energy);
    for (int c = 0; c < JP_CHANNELS; c++) {
        int64_t signal = shape->energy[c] + jp_min(energy[c], scene->noise[c] + shape->energy[c]) + 1;
        int64_t trust_q12 = shape->beats == 1 ? 4096 : (signal << 12) / (signal + 8 * (int64_t)scene->noise[c]);
        rate_q12[c] = jp_has(scene->live, c) ? (int32_t)trust_q12 / shape->beats : 0;
        shape->energy[c] = 0;
    }
    for (int t = 0; t < JP_TAPS; t++) {
        const int16_t *x = jp_bands_tap(bands, step, t);
        JP_LANES(c, JP_CHANNELS) {
            int32_t wave = shape->wave_q3[t][c] + jp_round((8 * x[c] - shape->wave_q3[t][c]) * rate_q12[c], 12);
            shape->wave_q3[t][c] = (int16_t)wave;
            shape->energy[c] += (wave >> 3) * (wave >> 3);
        }
    }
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

static inline int is_clear(const jp_shapes *shapes, const jp_scene *scene)
{
    int32_t sum = 0;
    for (int c = 0; c < JP_CHANNELS; c++)
        if (jp_has(scene->live, c))
            sum += band_weight(c) * (jp_log2((int64_t)shapes->usual[c] + scene->noise[c]) - jp_log2(scene->noise[c]));
    return channel_mean(sum, scene) > CLEAR_BITS;
}

JP_HOT jp_label jp_shapes_learn(jp_shapes *shapes, const jp_bands *bands, jp_candidate *beat, int early, int wave)
{
    jp_scene scene;
    jp_bands_scene(bands, beat->step, &scene);
    jp_shape *dominant = &shapes->shape[shapes->dominant], *own = NULL;
    jp_match usual = dominant->share ? match(dominant, bands, &scene) : (jp_match){beat->step, 0, 0}, fit = usual;

    if (usual.likeness >= SAME_SHAPE_Q8)
        own = dominant;
    for (int k = 0; k < JP_SHAPES && own != dominant; k++) {
        jp_shape *shape = &shapes->shape[k];
        jp_match other = shape->share && shape != dominant ? match(shape, bands, &scene) : usual;
        if (other.likeness >= SAME_SHAPE_Q8 && other.likeness > fit.likeness) {
            own = shape;
            fit = other;
        }
    }
    if (!own && beat->shape == dominant->serial && usual.likeness >= NORMAL_Q8)
        own = dominant;
    if (wave && own != dominant)
        own = NULL;
    else if (!own && judge_unknown(shapes, bands, &scene, 30 * JP_BIT).score > NEW_SHAPE_SCORE) {
        own = start_shape(shapes);
        fit.step = beat->step;
    }
    beat->shape = own && own->beats ? own->serial : 0;
    if (own) {
        follow(own, bands, &scene, fit.step);
        count_beat(shapes, own, early);
    }
    if (own == &shapes->shape[shapes->dominant]) {
        usual = (jp_match){fit.step, 0, 256};
        for (int c = 0; c < JP_CHANNELS && own->beats > 2; c++)
            shapes->usual[c] = own->energy[c];
    }
    if (usual.likeness >= NORMAL_Q8) {
        beat->step = usual.step;
        return JP_NORMAL;
    }
    return beat->shape || is_clear(shapes, &scene) ? JP_ECTOPIC : JP_ARTEFACT;
}
