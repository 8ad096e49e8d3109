/* A candidate's score: the log-odds that it is a beat. With x the signal, N the noise and U the usual energy of a QRS,
 * it is the best of these, each a mean over the channels:
 *
 *     a known shape t:   log (N + |x|^2) / (N + |x - t|^2 + e |t|^2)
 *     an unknown shape:  log (N + |x|^2) / N,  less what |x|^2 falls short of U, and what U falls short of 15 N
 *
 * The first is positive where the shape explains the signal, zero where noise drowns both, and negative where a clean
 * channel shows no beat. jp_qrs_weights.h has e and the weights of the terms. N and energies are under 2^30. */
#include "qrs.h"

#define FAINT_SHIFT 6               /* a lead with an eighth of the largest QRS tells little */
#define BROAD_HANDICAP (JP_BIT / 2) /* T waves are larger in the broad band */
#define TINY_STEEP 850              /* a wave with under a tenth of the usual energy in the steep band, */
#define TINY_BROAD (2 * JP_BIT)     /* and under a quarter in the broad one, */
#define TINY_GAIN 4                 /* pays this for each further bit */

static inline int32_t band_weight_q8(int channel) { return channel < JP_LEADS ? 256 : JP_BROAD_WEIGHT; }

/* The live leads that show a QRS worth the name. The others may add evidence, but must not dilute it. */
typedef struct {
    jp_row lead; /* 1 or 0 */
    int32_t count;
} informative;

static inline informative informative_leads(const jp_shapes *shapes, const jp_epoch *epoch)
{
    informative leads = {0};
    int32_t largest = 0;
    JP_LANES(l, JP_LEADS)
        largest = jp_max(largest, epoch->on[l] * shapes->usual[l]);
    JP_LANES(l, JP_LEADS)
        leads.count += leads.lead[l] = epoch->on[l] & (shapes->usual[l] >= largest >> FAINT_SHIFT);
    leads.count = jp_max(leads.count, 1);
    return leads;
}

static inline int32_t channel_mean(const int32_t *values, const jp_epoch *epoch, const informative *leads)
{
    int32_t sum_q8 = 0;
    JP_LANES(c, JP_CHANNELS)
        sum_q8 += epoch->on[c] * band_weight_q8(c) * values[c];
    return sum_q8 / (leads->count * (256 + JP_BROAD_WEIGHT));
}

static inline int32_t lead_mean(const int32_t *values, const informative *leads)
{
    int32_t sum = 0;
    JP_LANES(l, JP_LEADS)
        sum += leads->lead[l] * values[l];
    return sum / leads->count;
}

/* The log of one band's energy in all live leads. */
static inline int32_t log_total(const int32_t *band, const jp_epoch *epoch)
{
    int64_t sum = 0;
    JP_LANES(l, JP_LEADS)
        sum += epoch->on[l] * band[l];
    return jp_log2(sum);
}

static inline int32_t score_known(const jp_shape *shape, const jp_fit *fit, const jp_epoch *epoch,
                                  const informative *leads)
{
    int32_t evidence[JP_CHANNELS];
    /* Every term is halved, since the noise and the misfit together may pass 31 bits. */
    JP_LANES(c, JP_CHANNELS) {
        int32_t noise = epoch->noise[c] / 2, own = shape->energy[c] / 2, energy = fit->energy[c] / 2;
        int32_t misfit = energy - fit->product[c] + own + ((own >> 4) * JP_MISFIT_SHARE >> 4);
        evidence[c] = jp_max(jp_log2_lane(noise + energy) - jp_log2_lane(noise + misfit), -JP_VETO_MAX);
    }
    return channel_mean(evidence, epoch, leads) * JP_KNOWN_GAIN >> 8;
}

static inline jp_candidate judge_unknown(const jp_shapes *shapes, const jp_epoch *epoch, const informative *leads,
                                         int32_t leniency)
{
    int32_t evidence[JP_CHANNELS], noisy[JP_CHANNELS], excess[JP_CHANNELS];
    JP_LANES(c, JP_CHANNELS) {
        int32_t noise = jp_log2_lane(epoch->noise[c]), size = jp_log2_lane(epoch->noise[c] + epoch->energy[c]);
        int32_t usual = jp_log2_lane(epoch->noise[c] + shapes->usual[c]);
        int32_t lack = jp_max(usual - size - JP_SMALL_BITS - leniency, 0);
        evidence[c] = jp_min(size - noise, JP_STANDOUT_MAX) - (lack * JP_SMALL_GAIN >> 8);
        noisy[c] = jp_max(JP_CLEAR_BITS - (usual - noise), 0) * JP_NOISY_GAIN >> 8;
        excess[c] = size - usual;
    }
    int32_t steep = lead_mean(excess, leads), broad = lead_mean(excess + JP_LEADS, leads);
    return (jp_candidate){.step = epoch->step,
                          .score = channel_mean(evidence, epoch, leads) - lead_mean(noisy, leads) - JP_UNKNOWN_COST,
                          .size = jp_max(steep, broad - BROAD_HANDICAP),
                          .steep = steep,
                          .blunt = log_total(epoch->energy + JP_LEADS, epoch) - log_total(epoch->energy, epoch)};
}

/* P waves stand out well in a pause and repeat exactly, so only their size tells them from beats. */
static inline int32_t cost_of_being_tiny(const jp_shapes *shapes, const jp_epoch *epoch)
{
    int32_t steep = log_total(shapes->usual, epoch) - log_total(epoch->energy, epoch);
    int32_t broad = log_total(shapes->usual + JP_LEADS, epoch) - log_total(epoch->energy + JP_LEADS, epoch);
    return jp_max(jp_min(steep - TINY_STEEP, broad - TINY_BROAD), 0) * TINY_GAIN;
}

JP_HOT jp_candidate jp_evidence_judge(const jp_shapes *shapes, const jp_bands *bands, const jp_epoch *epoch,
                                      int32_t leniency)
{
    const jp_shape *dominant = &shapes->shape[shapes->dominant];
    informative leads = informative_leads(shapes, epoch);
    jp_candidate best = judge_unknown(shapes, epoch, &leads, leniency);
    int32_t tiny = cost_of_being_tiny(shapes, epoch);
    best.score -= tiny;
    /* The dominant shape comes first, since it often leaves the others no chance. */
    for (int k = 0; k < JP_SHAPES && (!k || UNDOUBTED_SCORE - tiny > jp_max(best.score, HOPELESS_SCORE)); k++) {
        const jp_shape *shape = &shapes->shape[(shapes->dominant + k) % JP_SHAPES];
        if (!shape->share)
            continue;
        jp_fit fit;
        jp_fit_shape(shape, bands, epoch, 0, &fit);
        int32_t score = score_known(shape, &fit, epoch, &leads);
        if (shape != dominant) {
            int32_t rarity = jp_max(jp_log2(dominant->share) - jp_log2(shape->share), 0);
            score = jp_min(score - (rarity * JP_RARITY_GAIN >> 8), UNDOUBTED_SCORE) - tiny;
        }
        if (score > best.score) {
            best.step = fit.step;
            best.score = score;
            best.shape = shape->serial;
        }
    }
    return best;
}

JP_HOT int32_t jp_evidence_standout(const jp_shapes *shapes, const jp_epoch *epoch)
{
    informative leads = informative_leads(shapes, epoch);
    int32_t any_size = 32 * JP_BIT;
    return judge_unknown(shapes, epoch, &leads, any_size).score - cost_of_being_tiny(shapes, epoch);
}

JP_HOT int jp_evidence_is_clear(const jp_shapes *shapes, const jp_epoch *epoch)
{
    informative leads = informative_leads(shapes, epoch);
    int32_t over_noise[JP_CHANNELS];
    JP_LANES(c, JP_CHANNELS)
        over_noise[c] = jp_log2_lane(shapes->usual[c] + epoch->noise[c]) - jp_log2_lane(epoch->noise[c]);
    return channel_mean(over_noise, epoch, &leads) > JP_CLEAR_BITS;
}
