/* Training, alarms, exclusion and reconstruction (Acar and Koymen 1999, section III).
 * An excluded lead is fed its own reconstruction. That removes a dimension, as the paper does, with no step in U.
 * Reconstruction solves x = P x for the missing leads, where P is the frozen projector, in Q14. */
#include "jp_svd.h"

#include "fixed.h"

#define TRAINING_BLOCKS (10 * JP_BLOCKS_PER_S)
#define ALARM_SINE2_Q30 1307793 /* the paper's 2 degrees a second, as sin^2 */
#define ACCUMULATION_PERCENT 3  /* the paper's */
#define NOISE_PERCENT 1         /* the paper's: a noise channel at rest has under 1 % of the first */
#define RECHECK_S 10            /* the paper's */
#define ONE_Q14 (1 << 14)
#define LEAST_REDUNDANCY_Q14 (ONE_Q14 / 8) /* keeps the recipe tame for a lead that the others hardly predict */
#define RECIPE_MAX_Q14 (4 * ONE_Q14)
#define RECIPE_ROUNDS 24
#define FEW_STRIDE (2 * JP_BLOCK / JP_SVD_FEW_ROWS)

void jp_subspace_init(jp_subspace *s, int32_t leads)
{
    jp_zero(s, sizeof *s);
    jp_svd_init(&s->svd);
    s->leads = leads;
}

static void write_recipes(jp_subspace *s)
{
    s->rebuilt = s->rank && s->leads - jp_count(s->excluded) >= JP_SVD_MIN_LEADS ? s->excluded : 0;
    for (int k = 0; k < JP_LEADS; k++)
        for (int l = 0; l < JP_LEADS; l++)
            s->recipe_q14[k][l] = k == l && !jp_has(s->excluded, k) ? ONE_Q14 : 0;
    for (int round = 0; round < RECIPE_ROUNDS; round++)
        for (int k = 0; k < JP_LEADS; k++)
            for (int l = 0; l < JP_LEADS && jp_has(s->rebuilt, k); l++) {
                int64_t sum = 0;
                for (int j = 0; j < JP_LEADS; j++)
                    sum += j == k ? 0 : (int64_t)s->frozen_q14[k][j] * s->recipe_q14[j][l];
                sum /= jp_max(ONE_Q14 - s->frozen_q14[k][k], LEAST_REDUNDANCY_Q14);
                s->recipe_q14[k][l] = (int32_t)jp_clamp64(sum, RECIPE_MAX_Q14);
            }
}

static void exclude(jp_subspace *s, uint32_t leads)
{
    for (int k = 0; k < JP_LEADS; k++) {
        if (!s->excluded) {
            for (int l = 0; l < JP_LEADS; l++)
                s->frozen_q14[k][l] = k == l ? ONE_Q14 : 0;
            jp_svd_project(&s->svd, s->rank, &s->frozen_q14[k], 1);
        }
        if (jp_has(leads, k))
            s->excluded_s[k] = 0;
    }
    s->excluded |= leads;
    write_recipes(s);
}

/* Whatever spoilt a lead has already pulled at the basis, so go back to before it began. */
static void exclude_and_undo(jp_subspace *s, uint32_t leads)
{
    s->svd = s->earlier[0] = s->earlier[1];
    exclude(s, leads);
}

/* The lead that holds most of a direction, if it can be spared. Noise spread over many leads has no culprit. */
static uint32_t culprit(const jp_subspace *s, const jp_row direction)
{
    int64_t total = 0;
    int worst = 0;
    for (int l = 0; l < JP_LEADS; l++) {
        total += (int64_t)direction[l] * direction[l];
        worst = jp_abs(direction[l]) > jp_abs(direction[worst]) ? l : worst;
    }
    int stands_out = 2 * (int64_t)direction[worst] * direction[worst] > total;
    int spare = s->leads - jp_count(s->excluded) > JP_SVD_MIN_LEADS;
    return stands_out && spare && worst < s->leads ? 1u << worst & ~s->excluded : 0;
}

/* One element of the diagonal of U C U'. */
static int64_t lead_energy(const jp_svd *svd, int lead)
{
    int64_t sum = 0;
    for (int j = 0; j < JP_LEADS; j++)
        for (int k = 0; k < JP_LEADS; k++)
            sum += (svd->c[j][k] >> 12) * jp_round64((int64_t)svd->u[j][lead] * svd->u[k][lead], 44);
    return sum >> 4;
}

/* The paper reads the guilty lead off the direction of rotation. A large burst turns u away from the strongest
 * lead as much as towards the noisy one, so we ask whose energy changed instead. */
static uint32_t rotation_alarm(const jp_subspace *s)
{
    int64_t turned[2] = {0, 0};
    jp_row change;
    for (int l = 0; l < JP_LEADS; l++) {
        for (int k = 0; k < 2; k++) {
            int64_t moved = s->svd.u[k][l] / 2 - s->earlier[0].u[k][l] / 2;
            turned[k] += moved * moved;
        }
    }
    if (jp_max64(turned[0], turned[1]) >> 28 <= ALARM_SINE2_Q30)
        return 0;
    for (int l = 0; l < JP_LEADS; l++)
        change[l] = (int32_t)jp_sqrt(jp_abs64(lead_energy(&s->svd, l) - lead_energy(&s->earlier[0], l)));
    return culprit(s, change);
}

static uint32_t accumulation_alarm(const jp_subspace *s)
{
    int noisiest = s->rank;
    for (int k = s->rank; k < JP_LEADS; k++)
        noisiest = s->svd.c[k][k] > s->svd.c[noisiest][noisiest] ? k : noisiest;
    int64_t limit = (s->svd.c[0][0] + s->svd.c[1][1]) / 100 * ACCUMULATION_PERCENT;
    return s->svd.c[noisiest][noisiest] > limit ? culprit(s, s->svd.u[noisiest]) : 0;
}

static void readmit(jp_subspace *s, uint32_t steady)
{
    uint32_t due = 0;
    for (int l = 0; l < JP_LEADS; l++)
        if (jp_has(s->excluded, l) && ++s->excluded_s[l] == RECHECK_S) {
            s->excluded_s[l] = 0;
            due |= 1u << l;
        }
    if (due & steady) {
        s->excluded &= ~(due & steady);
        write_recipes(s);
    }
}

static void train(jp_subspace *s)
{
    if (++s->trained_blocks % JP_BLOCKS_PER_S)
        return;
    jp_svd_sort(&s->svd);
    if (s->trained_blocks < TRAINING_BLOCKS)
        return;
    s->rank = s->svd.c[2][2] > s->svd.c[0][0] / 100 * NOISE_PERCENT ? 3 : 2;
    s->svd.limited = 1;
    s->earlier[0] = s->earlier[1] = s->svd;
}

static void supervise(jp_subspace *s, uint32_t steady)
{
    uint32_t guilty;
    if ((guilty = rotation_alarm(s))) {
        s->alarms++;
        exclude_and_undo(s, guilty);
    } else if ((guilty = accumulation_alarm(s))) {
        s->accumulations++;
        exclude(s, guilty);
    }
    readmit(s, steady);
    s->earlier[1] = s->earlier[0];
    s->earlier[0] = s->svd;
}

/* The basis moves slowly, so the thrifty way loses little by taking one sample in eight. */
static void learn(jp_subspace *s, const jp_row *in)
{
    jp_row whole[JP_BLOCK], *rows = s->thrifty ? s->few : whole;
    if (s->thrifty) {
        for (int i = s->gathered * FEW_STRIDE % JP_BLOCK; i < JP_BLOCK; i += FEW_STRIDE)
            jp_copy_rows(s->few + s->gathered++, in + i, 1);
        if (s->gathered < JP_SVD_FEW_ROWS)
            return;
        s->gathered = 0;
    } else
        jp_copy_rows(whole, in, JP_BLOCK);
    if (s->excluded != s->rebuilt)
        return;
    if (s->excluded)
        jp_subspace_rebuild(s, s->excluded, rows, s->thrifty ? JP_SVD_FEW_ROWS : JP_BLOCK);
    (s->thrifty ? jp_svd_few : jp_svd_block)(&s->svd, (const jp_row *)rows);
}

void jp_subspace_block(jp_subspace *s, const jp_row *in, uint32_t bad, uint32_t steady)
{
    if (s->leads - jp_count(bad) < JP_SVD_MIN_LEADS && !s->rank)
        return;
    if (s->rank && bad & ~s->excluded)
        exclude_and_undo(s, bad & ~s->excluded);
    learn(s, in);
    if (!s->rank)
        train(s);
    else if (++s->block_in_second == JP_BLOCKS_PER_S) {
        s->block_in_second = 0;
        supervise(s, steady & ~bad);
    }
}

JP_HOT void jp_subspace_rebuild(const jp_subspace *s, uint32_t leads, jp_row *rows, int32_t n)
{
    for (int k = 0; k < JP_LEADS; k++)
        for (int32_t i = 0; i < n && jp_has(leads & s->rebuilt, k); i++) {
            int64_t sum = 0;
            JP_LANES(l, JP_LEADS)
                sum += (int64_t)s->recipe_q14[k][l] * rows[i][l];
            rows[i][k] = (int32_t)jp_clamp64(jp_round64(sum, 14), JP_SIGNAL_MAX);
        }
}
