/* distance = (the last beat - the reading's average) + the reading's deviation, as means of 20 ms at the ST point.
 * Of the derived leads only III = II - I can be much larger than both, so it alone is added.
 * Beats and averages have at most 24 bits and deviations saturate at the same, so a distance fits 27. */
#include "jp_glance.h"

#include "fixed.h"

#define DEVIATION_MAX_UV (1 << 20)

int64_t jp_glance_start(jp_glance *g, const jp_reading *r, int32_t leads, int32_t row, const int32_t *deviation_uv)
{
    int64_t variance = 0;
    g->box = jp_between(row / JP_BOX, 0, JP_BOXES - 1);
    for (int l = 0; l < leads; l++) {
        int32_t sum = 0;
        for (int i = 0; i < JP_BOX; i++)
            sum += r->average[g->box * JP_BOX + i][l];
        g->average[l] = sum / JP_BOX - (sum % JP_BOX < 0); /* rounded down */
        g->deviation[l] = deviation_uv ? JP_UV(jp_clamp(deviation_uv[l], DEVIATION_MAX_UV)) : 0;
        variance = jp_max64(variance, (int64_t)r->noise[l] * r->noise[l] * r->beats[l]);
    }
    return variance;
}

void jp_glance_take(jp_glance *g, const jp_core *core)
{
    const int32_t *beat = core->averager.previous[g->box];
    int is_new = 0;
    for (int l = 0; l < core->leads; l++)
        is_new |= beat[l] != g->beat[l];
    g->largest = -1;
    if (!g->on || !is_new)
        return;
    for (int l = 0; l < core->leads; l++) {
        g->beat[l] = beat[l];
        g->move[l] = beat[l] - g->average[l];
        g->distance[l] = g->move[l] + g->deviation[l];
    }
    g->distance[core->leads] = g->distance[g->two] - g->distance[g->one];
    for (int l = 0; l <= core->leads; l++)
        g->largest = jp_max(g->largest, jp_abs(g->distance[l]));
}
