/* One block through every kernel, and the reading that closes each 5 s bin. */
#include "jp_core.h"

#include "st/levels.h"

#define ALL_OFF 0xFF
#define FLUSH_BLOCKS 25       /* carries the last real sample through the default detector */
#define PAPER_FLUSH_BLOCKS 48 /* and through the paper's long filter */
#define CORNER_SAMPLES JP_MS(40)
#define LEAST_BINS 2
#define NOISE_MAX JP_UV(50) /* half the smallest deviation that counts: above it a level is a guess */
#define QRS_MIN JP_UV(60)   /* a lead with less shows no heart */
#define FOOTFALL_ROWS JP_MS(140)
#define FOOTFALL_SIZE 14 /* times the noise of one beat */
#define PAPER_RANK 2     /* Acar and Koymen measure ST on two channels */
#define SETTLING_READINGS 6
#define FIRM_READINGS 96 /* from this age a point moves at most 1/16 row a reading: 1.5 ms a minute */

void jp_core_init(jp_core *c, int32_t leads, int32_t use_svd, const int32_t *martens_taps)
{
    jp_zero(c, sizeof *c);
    jp_subspace_init(&c->subspace, leads);
    c->leads = leads;
    c->subspace.thrifty = martens_taps == NULL;
    c->use_svd = use_svd && leads >= JP_SVD_MIN_LEADS;
    c->paper = c->averager.equal_weights = martens_taps != NULL;
    c->averager.follow_noise = c->use_svd && !c->paper;
    jp_svd_init(&c->averager.noise);
    for (int t = 0; t < JP_MARTENS_TAPS && martens_taps; t++)
        c->detector.martens.highpass_q16[t] = martens_taps[t];
}

static uint32_t present(int32_t leads) { return (1u << leads) - 1; }

/* The detector runs one block behind the averager, in which spikes are therefore cut out afterwards. */
static void detect(jp_core *c, const jp_filtered *filtered, uint32_t unusable, int ending)
{
    jp_unpaced block;
    jp_pacing_block(&c->pacing, filtered, unusable, &block);
    int64_t start = c->pacing.samples - 2 * JP_BLOCK;
    if (start < 0)
        return;
    if (block.pulse.is_spike)
        jp_pacing_cut(c->averager.past, JP_PAST_SAMPLES, start + block.pulse.row);
    jp_qrs_block(&c->detector.own, &block, ending, &c->beats);
}

/* The leads that show a square wave. It takes a few edges to tell, whose beats are then still to be settled. */
static uint32_t calibrating(jp_core *c, const jp_filtered *filtered)
{
    jp_calibration_block(&c->calibration, (const jp_row *)filtered->dc, filtered->bad | ~present(c->leads));
    if (c->calibration.newly_blocks)
        jp_qrs_disown(&c->detector.own, c->calibration.leads, c->calibration.newly_blocks);
    return c->calibration.leads;
}

static void run_block(jp_core *c, int ending)
{
    jp_filtered out;
    int64_t known = c->beats.count;
    jp_filters_block(&c->filters, (const jp_row *)c->input, c->input_off, &out);
    c->input_count = 0;
    if (!c->paper)
        out.bad |= calibrating(c, &out);
    for (int l = 0; l < c->leads && out.bad != c->bad; l++)
        if (jp_has(out.bad ^ c->bad, l) && !c->averager.end_sample)
            c->bad_changed[l] = c->averager.samples;
    c->bad = out.bad & present(c->leads);
    uint32_t unusable = c->bad | (~present(c->leads) & ALL_OFF);
    if (c->use_svd)
        jp_subspace_block(&c->subspace, (const jp_row *)out.fast, c->bad, c->averager.steady);
    /* Knots in the PR segments remove the baseline by themselves; a high-pass on top only bends the ST segment. */
    jp_averager_store(&c->averager, (const jp_row *)(c->paper ? out.slow : out.dc), unusable);
    if (c->paper)
        jp_martens_block(&c->detector.martens, (const jp_row *)out.fast, unusable, &c->beats);
    else
        detect(c, &out, unusable, ending);
    for (; known < c->beats.count; known++)
        if (c->beats.beat[known % JP_QUEUE].label == JP_ECTOPIC)
            jp_averager_delineate(&c->averager, &c->beats.beat[known % JP_QUEUE]);
    jp_averager_take(&c->averager, &c->beats, ending);
}

static void reconstruct(jp_core *c, uint32_t leads)
{
    jp_reading *r = &c->reading;
    uint32_t needed = present(c->leads) & ~c->subspace.excluded;
    leads &= c->subspace.rebuilt;
    if (!leads || needed & ~jp_leads_of(r, JP_MEASURED))
        return;
    jp_subspace_rebuild(&c->subspace, leads, r->average, JP_BEAT_ROWS);
    for (int l = 0; l < JP_LEADS; l++)
        r->source[l] = jp_has(leads, l) ? JP_RECONSTRUCTED : r->source[l];
}

/* A J point that wanders would pass for a change of level. So it settles within the first minutes, and then creeps. */
static int32_t creep(int32_t from_q4, int32_t row, int32_t age)
{
    int32_t distance_q4 = 16 * row - from_q4;
    if (age < SETTLING_READINGS)
        return from_q4 + distance_q4 / jp_max(age, 1);
    return from_q4 + jp_clamp(distance_q4 / 2, FIRM_READINGS / age);
}

static void place_points(jp_core *c)
{
    jp_reading *r = &c->reading;
    jp_points now;
    r->found = jp_delineate((const jp_row *)r->average, jp_leads_of(r, JP_MEASURED), &now);
    if (!r->found)
        return;
    c->points_age = r->shape == c->points_shape ? jp_min(c->points_age + 1, FIRM_READINGS) : 0;
    c->points_shape = r->shape;
    c->onset_q4 = creep(c->onset_q4, now.onset, c->points_age);
    c->j_q4 = creep(c->j_q4, now.j, c->points_age);
    int32_t onset = jp_round(c->onset_q4, 4);
    r->points = (jp_points){onset + now.isoelectric - now.onset, onset, jp_round(c->j_q4, 4)};
    c->averager.knot = r->points.isoelectric;
}

/* In one or two leads, averaged footfall looks like a wide QRS. But no two steps are as alike as two beats. */
static int may_be_footfall(const jp_core *c)
{
    const jp_reading *r = &c->reading;
    if (c->leads >= JP_SVD_MIN_LEADS || r->points.j - r->points.onset < FOOTFALL_ROWS)
        return 0;
    for (int l = 0; l < c->leads; l++)
        if (r->source[l] && r->qrs_size[l] >= FOOTFALL_SIZE * jp_sqrt((int64_t)r->noise[l] * r->noise[l] * r->beats[l]))
            return 0;
    return 1;
}

static void read_default(jp_core *c)
{
    jp_reading *r = &c->reading;
    jp_averager_read(&c->averager, LEAST_BINS, JP_BINS, r);
    for (int l = 0; l < JP_LEADS; l++)
        if (r->noise[l] > NOISE_MAX || jp_has(c->bad, l))
            r->source[l] = JP_UNMEASURED;
    place_points(c);
    if (c->use_svd)
        jp_kalman_refine(&c->kalman, &c->averager.bin[c->averager.newest], &c->averager.noise, &c->subspace, r);
    if (!r->found)
        return;
    reconstruct(c, jp_leads_of(r, JP_UNMEASURED));
    jp_measure(r, c->averager.interval);
    r->found = !may_be_footfall(c);
}

static void read_paper(jp_core *c)
{
    jp_reading *r = &c->reading;
    jp_averager_read(&c->averager, 1, 1, r);
    reconstruct(c, c->subspace.excluded);
    if (c->subspace.rank && !(present(c->leads) & jp_leads_of(r, JP_UNMEASURED)))
        jp_svd_project(&c->subspace.svd, PAPER_RANK, r->average, JP_BEAT_ROWS);
    jp_measure_papaloukas(r, c->leads, c->averager.interval);
}

static void make_reading(jp_core *c)
{
    jp_reading *r = &c->reading;
    jp_averager_close_bin(&c->averager);
    (c->paper ? read_paper : read_default)(c);
    for (int l = 0; l < JP_LEADS; l++)
        if (!r->found || r->qrs_size[l] < QRS_MIN)
            r->source[l] = JP_UNMEASURED;
}

JP_HOT static void take(jp_core *c, const int32_t *restrict samples, const uint8_t *restrict off, int32_t n)
{
    jp_row *rows = c->input + c->input_count;
    uint8_t *rows_off = c->input_off + c->input_count, all = (uint8_t)present(c->leads);
    int32_t leads = c->leads;
    c->input_count += n;
    for (int32_t i = 0; i < n; i++)
        rows_off[i] = samples ? 0 : all;
    if (!samples)
        return;
    for (int32_t i = 0; i < n && off; i++)
        rows_off[i] = off[i] & all;
    if (leads == JP_LEADS)
        jp_copy_rows(rows, (const jp_row *)samples, n);
    else
        for (int l = 0; l < leads; l++)
            for (int32_t i = 0; i < n; i++)
                rows[i][l] = samples[i * leads + l];
}

int32_t jp_core_process(jp_core *c, const int32_t *samples, const uint8_t *off, int32_t n)
{
    n = jp_min(n, JP_READING_SAMPLES - (int32_t)(c->samples % JP_READING_SAMPLES));
    for (int32_t done = 0; done < n;) {
        int32_t part = jp_min(n - done, JP_BLOCK - c->input_count);
        take(c, samples ? samples + done * c->leads : NULL, off ? off + done : NULL, part);
        done += part;
        if (c->input_count == JP_BLOCK)
            run_block(c, 0);
    }
    c->samples += n;
    if (n > 0 && c->samples % JP_READING_SAMPLES == 0)
        make_reading(c);
    return n;
}

void jp_core_finish(jp_core *c)
{
    uint32_t bad = c->bad;
    int64_t told = c->beats.count;
    jp_row last;
    for (int l = 0; l < JP_LEADS; l++)
        last[l] = c->input[(c->input_count + JP_BLOCK - 1) % JP_BLOCK][l];
    c->averager.end_sample = c->samples;
    for (int left = c->paper ? PAPER_FLUSH_BLOCKS : FLUSH_BLOCKS; left > 0; left--) {
        for (int i = c->input_count; i < JP_BLOCK; i++) {
            for (int l = 0; l < JP_LEADS; l++)
                c->input[i][l] = last[l];
            c->input_off[i] = (uint8_t)bad;
        }
        run_block(c, left == 1);
    }
    /* Where the signal stops it makes a corner, which is no beat. */
    while (c->beats.count > told && c->beats.beat[(c->beats.count - 1) % JP_QUEUE].sample > c->samples - CORNER_SAMPLES)
        c->beats.count--;
    c->bad = bad;
    make_reading(c);
}

void jp_clean(jp_filters *filters, jp_subspace *subspace, const jp_row *in, int32_t blocks, int32_t rank, uint32_t lost,
              jp_row *filtered, jp_row *projected)
{
    const uint8_t none_off[JP_BLOCK] = {0};
    for (int32_t b = 0; b < blocks; b++, in += JP_BLOCK, filtered += JP_BLOCK, projected += JP_BLOCK) {
        jp_filtered out;
        jp_filters_block(filters, in, none_off, &out);
        /* With no beats to compare, an excluded lead is simply tried again at each check. */
        jp_subspace_block(subspace, (const jp_row *)out.fast, (out.bad | lost) & present(subspace->leads), ALL_OFF);
        for (int i = 0; i < JP_BLOCK; i++)
            JP_LANES(l, JP_LEADS)
                filtered[i][l] = projected[i][l] = out.slow[i][l];
        if (subspace->rank && subspace->rebuilt == subspace->excluded) {
            jp_subspace_rebuild(subspace, subspace->excluded, projected, JP_BLOCK);
            jp_svd_project(&subspace->svd, rank ? rank : subspace->rank, projected, JP_BLOCK);
        }
    }
}
