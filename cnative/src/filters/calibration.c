/* A square wave is four edges in a row, of one size, up and down in turn, at a steady period, with plateaus between.
 * No heart makes that: a QRS is too brief, and the tallest ST segment ends in a slope, not a step.
 * A clipped flutter is too fast. The signal is read every 8 ms. Levels have 27 bits and their differences 28. */
#include "jp_calibration.h"

#include "fixed.h"

#define STRIDE 4
#define POINTS (JP_BLOCK / STRIDE)
#define FLAT JP_UV(150)     /* the range within a block of a plateau */
#define EDGE_MIN JP_UV(400) /* a pulse has 1 mV and the test signal 2, but the gain may be wrong */
#define EDGE_BLOCKS 3       /* an edge and its ringing */
#define PLATEAU_BLOCKS 3    /* longer than the flat top of a wide QRS; the usual pulse lasts 200 ms */
#define EDGES 4
#define PERIOD_MIN 11 /* blocks; the faster test signal has 12.8 */
#define APART_MAX (2 * JP_BLOCKS_PER_S)

/* The step to a plateau at `level`, if it is square: abrupt, and with little overshoot. Else 0. */
static inline int32_t edge_to(const jp_square_wave *w, int32_t level)
{
    int32_t size = jp_abs(level - w->level);
    int square = w->moving <= EDGE_BLOCKS && w->steepest >= size - size / 4 && w->high - w->low <= size + size / 2;
    return size >= EDGE_MIN && square ? level - w->level : 0;
}

/* The plateau may droop, as it does behind a recorder's high-pass, but holds no P or T wave. */
static inline int continues(const jp_square_wave *w, int32_t size)
{
    int32_t period = w->since + w->apart[0], slack = jp_abs(size) / 4;
    int32_t droop = jp_abs(w->level - w->first_level), bulge = w->highest - w->lowest - droop;
    if (!w->edges || jp_abs(size + w->size) > slack || w->flats < PLATEAU_BLOCKS || droop > 3 * slack ||
        bulge > slack / 2)
        return 0;
    return (w->edges < 2 || period >= PERIOD_MIN) && (w->edges < 3 || jp_abs(w->since - w->apart[1]) <= 2);
}

static inline void follow(jp_square_wave *w, int32_t low, int32_t high, int32_t steepest)
{
    int32_t level = low + (high - low) / 2;
    w->since = jp_min(w->since + 1, APART_MAX);
    w->blocks = jp_min(w->blocks + 1, JP_PAST_BLOCKS);
    w->low = jp_min(w->low, low);
    w->high = jp_max(w->high, high);
    w->steepest = jp_max(w->steepest, steepest);
    if (w->since > (w->edges >= EDGES ? w->apart[1] + 2 : APART_MAX - 1))
        w->edges = 0;
    if (high - low > FLAT) {
        w->moving = jp_min(w->moving + 1, EDGE_BLOCKS + 1);
        return;
    }
    int32_t size = edge_to(w, level);
    if (size) {
        w->edges = continues(w, size) ? jp_min(w->edges + 1, EDGES) : 1;
        w->blocks = w->edges == 1 ? EDGE_BLOCKS : w->blocks;
        w->apart[1] = w->apart[0];
        w->apart[0] = w->since;
        w->since = 0;
        w->size = size;
        w->first_level = w->lowest = w->highest = level;
        w->flats = 0;
    } else if (w->high - w->low >= EDGE_MIN)
        w->edges = 0;
    w->flats = jp_min(w->flats + 1, PLATEAU_BLOCKS);
    w->lowest = jp_min(w->lowest, level);
    w->highest = jp_max(w->highest, level);
    w->level = w->low = w->high = level;
    w->moving = w->steepest = 0;
}

JP_HOT void jp_calibration_block(jp_calibration *c, const jp_row *in, uint32_t bad)
{
    jp_row low, high, steepest;
    uint32_t leads = 0;
    JP_LANES(l, JP_LEADS) {
        int32_t least = INT32_MAX, most = INT32_MIN, rise = 0;
        JP_UNROLLED
        for (int k = 0; k < POINTS; k++) {
            int32_t x = in[STRIDE * k][l];
            int32_t before = k < JP_CALIBRATION_POINTS ? c->before[k][l] : in[STRIDE * (k - JP_CALIBRATION_POINTS)][l];
            least = jp_min(least, x);
            most = jp_max(most, x);
            rise = jp_max(rise, jp_abs(x - before));
        }
        low[l] = least;
        high[l] = most;
        steepest[l] = rise;
        JP_UNROLLED
        for (int k = 0; k < JP_CALIBRATION_POINTS; k++)
            c->before[k][l] = in[STRIDE * (POINTS - JP_CALIBRATION_POINTS + k)][l];
    }
    c->newly_blocks = 0;
    for (int l = 0; l < JP_LEADS; l++) {
        jp_square_wave *wave = &c->lead[l];
        if (jp_has(bad, l))
            wave->edges = 0;
        else
            follow(wave, low[l], high[l], steepest[l]);
        if (wave->edges < EDGES)
            continue;
        leads |= 1u << l;
        if (!jp_has(c->leads, l))
            c->newly_blocks = jp_max(c->newly_blocks, wave->blocks);
    }
    c->leads = leads;
}
