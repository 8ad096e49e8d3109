/* What the parts of the default detector share. detector.c says how they work together.
 *
 * Logarithms and scores count 1/256 bit. An energy is a sum of JP_TAPS squares of microvolts, under 2^29.
 * A constant that names no source was chosen by trial. `python -m benchmarks.detector.ablation` shows what each does.
 */
#ifndef JP_QRS_PRIVATE_H
#define JP_QRS_PRIVATE_H

#include "fixed.h"
#include "jp_qrs.h"

#define STEPS_MS(ms) ((ms) / 4)
#define PERCENT_Q8(percent) ((percent)*256 / 100)
#define ONE_Q12 4096

#define BAND_MAX 4095
#define BAND_DELAY_SAMPLES 32     /* of the filters in bands.c */
#define NOISE_FLOOR (JP_TAPS * 4) /* 2 uV rms, about the ADS1298's own */
#define NOISE_REACH_BLOCKS 17     /* noise is judged from this far on either side, so the search lags by as much */
#define STRETCH_BLOCKS 8          /* the leads' weights hold for 320 ms */
#define STRETCH_POINTS (STRETCH_BLOCKS * JP_STEPS / 2)

#define HORIZON_STEPS STEPS_MS(1464)          /* the search sees this far past a beat before settling it */
#define HOPELESS_SCORE (-3 * JP_BIT)          /* no rhythm can make up for less */
#define SURE_SCORE 600                        /* a beat under this owes its place to the rhythm */
#define UNDOUBTED_SCORE (8 * JP_BIT)          /* only the dominant shape can score more */
#define NORMAL_Q8 PERCENT_Q8(80)              /* correlation of a normal beat with the dominant shape */
#define QRS_ENERGY_MIN 3000                   /* in the steep band: a QRS of about 150 uV, or a steep P wave */
#define STEEP_BLUNT (3 * JP_BIT)              /* see jp_candidate: a narrow QRS has about 2 bits, and footfall 4 */
#define LEARNING_BLOCKS (8 * JP_BLOCKS_PER_S) /* four beats at 30 a minute */

/* The signal around one instant, with how noisy each channel is there. */
typedef struct {
    int64_t step;
    int32_t energy[JP_CHANNELS], noise[JP_CHANNELS];
    int32_t on[JP_CHANNELS]; /* 1 for each channel that carries signal */
    uint32_t live;           /* a bit for each such lead */
} jp_epoch;

/* A shape laid on the signal. */
typedef struct {
    int64_t step;
    int32_t energy[JP_CHANNELS], product[JP_CHANNELS]; /* <x, x> and <x, t> */
} jp_fit;

/* jp_log2 with no branch and in 32 bits, so that a loop over the channels becomes vector code. */
static inline int32_t jp_log2_lane(int32_t x)
{
    x = jp_max(x, 1);
    int32_t by16 = 16 * (x < 1 << 15);
    int32_t by8 = 8 * ((x <<= by16) < 1 << 23);
    int32_t by4 = 4 * ((x <<= by8) < 1 << 27);
    int32_t by2 = 2 * ((x <<= by4) < 1 << 29);
    int32_t by1 = (x <<= by2) < 1 << 30;
    int32_t f = x << by1 >> 22 & 255;
    return (30 - by16 - by8 - by4 - by2 - by1) * JP_BIT + f + (f * (256 - f) * 88 >> 16);
}

/* The same for jp_exp2, for x under 31 bits. */
static inline int32_t jp_exp2_lane(int32_t x)
{
    int32_t f = x & 255, mantissa = 256 + f - (f * (256 - f) * 88 >> 16);
    return mantissa << 22 >> jp_between(30 - (x >> 8), 0, 31);
}

static inline void jp_beats_add(jp_beats *beats, jp_beat beat) { beats->beat[beats->count++ % JP_QUEUE] = beat; }

/* bands.c */
void jp_bands_block(jp_bands *bands, const jp_row *in, uint32_t bad);
void jp_bands_epoch(const jp_bands *bands, int64_t step, jp_epoch *epoch);
void jp_bands_energy(const jp_bands *bands, int64_t step, int32_t *energy);

/* The bands at `step`. The next JP_TAPS rows are the steps that follow it, two apart. */
static inline const jp_step *jp_bands_from(const jp_bands *bands, int64_t step)
{
    return &bands->signal[step & 1][step >> 1 & (JP_PAST_STEPS / 2 - 1)];
}

/* The leads that were unusable in any of these blocks. */
static inline uint32_t jp_bands_bad(const jp_bands *bands, int64_t first, int64_t last)
{
    uint32_t bad = 0;
    for (int64_t block = first; block <= last; block++)
        bad |= bands->bad[block & (JP_PAST_BLOCKS - 1)];
    return bad;
}

static inline const jp_step *jp_bands_window(const jp_bands *bands, int64_t centre)
{
    return jp_bands_from(bands, centre - JP_TAPS);
}

/* principal.c */
/* Follow the noise and the dominant shape, for the stretch that starts at the epoch. */
void jp_principal_follow(jp_principal *principal, const jp_bands *bands, const jp_shape *dominant,
                         const jp_epoch *epoch);
/* Write the correlation with the dominant shape at STRETCH_POINTS steps, two apart, of which `step` is the first. */
void jp_principal_correlate(const jp_principal *principal, const jp_bands *bands, int64_t step, int32_t *out_q8);
/* Raise the candidate's score if the principal component shows the dominant shape better than the leads do. */
void jp_principal_judge(const jp_principal *principal, const jp_bands *bands, int64_t step, jp_candidate *candidate);

/* curves.c */
/* Extend both curves over the stretch that starts at the epoch. */
void jp_curves_extend(jp_curves *curves, const jp_principal *principal, const jp_bands *bands, const jp_epoch *epoch,
                      const int32_t *usual);
/* The first step from `step` on, and before `end`, at which either curve has a peak; or `end`. Both are even. */
int64_t jp_curves_peak(const jp_curves *curves, int64_t step, int64_t end);
/* The middle of the energy around `step`. */
int64_t jp_curves_centre(const jp_curves *curves, const jp_bands *bands, int64_t step);

/* fit.c */
/* Lay `shape` on the signal where it fits best. With `placed`, the epoch's step is known to be that place. */
void jp_fit_shape(const jp_shape *shape, const jp_bands *bands, const jp_epoch *epoch, int placed, jp_fit *fit);
/* The correlation of the two, Q8. */
int32_t jp_fit_likeness(const jp_shape *shape, const jp_fit *fit, const jp_epoch *epoch);

/* evidence.c */
/* Score what lies at the epoch's step. `leniency` (bits) lowers the size expected of a QRS. */
jp_candidate jp_evidence_judge(const jp_shapes *shapes, const jp_bands *bands, const jp_epoch *epoch, int32_t leniency);
/* The score of an unknown shape of any size but a P wave's. */
int32_t jp_evidence_standout(const jp_shapes *shapes, const jp_epoch *epoch);
/* Whether the noise is low enough for a misfit to mean another shape. */
int jp_evidence_is_clear(const jp_shapes *shapes, const jp_epoch *epoch);

/* periods.c */
jp_periods jp_periods_find(const jp_bands *bands, const jp_epoch *epoch);
/* Take what repeats out of the epoch's noise. */
void jp_periods_discount(const jp_bands *bands, jp_periods periods, jp_epoch *epoch);

/* guards.c */
/* Take note of the normal beat at `step`: of its P wave, and of its `usual` energy. */
void jp_guards_follow(jp_guards *guards, const jp_bands *bands, int64_t step, const int32_t *usual);
int jp_guards_is_p_wave(const jp_guards *guards, const jp_bands *bands, jp_candidate candidate);
int jp_guards_is_one_electrode(const jp_guards *guards, const jp_bands *bands, const jp_epoch *epoch);

static inline int32_t jp_steepest(const int32_t *energy)
{
    int32_t highest = 0;
    for (int l = 0; l < JP_LEADS; l++)
        highest = jp_max(highest, energy[l]);
    return highest;
}

/* spikes.c */
/* Withdraw the candidates that `beat`, about to be offered, shows to be an atrial spike. */
void jp_spikes_unmask(jp_spikes *spikes, jp_path *path, jp_candidate beat);
/* Whether there is nothing at `step` but what a spike left behind. */
int jp_spikes_is_tail(const jp_spikes *spikes, const jp_bands *bands, int64_t step);
/* Whether a spike set off the beat at `step`. Call it once for each beat. */
int jp_spikes_paced(const jp_spikes *spikes, const jp_bands *bands, int64_t step, jp_label label, jp_shape *shape);

/* path.c */
void jp_path_reset(jp_path *path, int64_t step);
void jp_path_offer(jp_path *path, jp_candidate candidate);
void jp_path_withdraw(jp_path *path, int64_t from_step, int64_t to_step);
/* Settle the candidates up to `horizon`. Returns 1 with the next beat, or 0.
 * `after` is the likeliest one to follow that; its step is 0 if there is none. */
int jp_path_next(jp_path *path, int64_t horizon, jp_candidate *beat, jp_candidate *after);
/* Whether a beat, just settled, lies so near a larger one that it may be its P or T wave. */
int jp_path_may_be_wave(const jp_path *path, jp_candidate beat);
/* Take note of an accepted beat. Returns whether it came early. */
int jp_path_learn(jp_path *path, jp_candidate beat);

/* shapes.c */
/* Learn from an accepted beat and label it. A normal beat's step is moved to where the dominant shape fits.
 * `wave` says that it may be a P or T wave, which must not found a shape. */
jp_label jp_shapes_learn(jp_shapes *shapes, const jp_bands *bands, const jp_epoch *epoch, jp_candidate *beat, int early,
                         int wave);
/* The shape with that serial number, or NULL. */
jp_shape *jp_shapes_find(jp_shapes *shapes, int32_t serial);
/* Take note of the class of a beat of that shape. Returns whether its recent beats were mostly ventricular. */
int jp_shapes_classed(jp_shapes *shapes, jp_shape *shape, jp_class beat_class);

/* learning.c */
/* Start a learning period on the last `blocks`, and write a first idea of a QRS's energy to `usual`. */
void jp_learning_begin(jp_learning *learning, const jp_bands *bands, int64_t blocks, int32_t *usual);
void jp_learning_count(jp_learning *learning, jp_candidate beat);
int jp_learning_is_heart(const jp_learning *learning, const jp_shape *dominant, int32_t least_energy, int last_chance);

/* What the detector knows of a beat, beside its label. */
typedef struct {
    int32_t score, early, paced;
    int32_t next_steps, next_dominant; /* of the likeliest next beat; HORIZON_STEPS if none is in sight */
} jp_detected;

/* classes/classes.c: fill in the features, the family and the class of the beat at the epoch's step. */
void jp_classes_learn(jp_classes *classes, const jp_bands *bands, const jp_epoch *epoch, const jp_detected *seen,
                      jp_beat *beat);

#endif
