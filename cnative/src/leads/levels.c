/* lead = (first_halves * first + second_halves * second) / 2                      (Einthoven; Goldberger)
 * level at J = 1.5 * (mean from J + 10 to J + 30 ms) - 0.5 * level at J + 60 ms
 * The QRS of some leads ends after the common J point, so that level is where the line through the two begins.
 * A reading's numbers have at most 31 bits and are scaled by 2^13 at most, so every value fits 46 bits. */
#include "jp_leads.h"

#include "fixed.h"

#define PER_UNIT (JP_FINE / JP_UNITS_PER_UV)
#define EARLY_FROM JP_MS(10)
#define EARLY_ROWS JP_MS(20)

static void sum_rows(const jp_reading *r, int32_t from, int32_t to, int64_t sum[JP_LEADS])
{
    for (int32_t i = jp_max(from, 0); i < jp_min(to, JP_BEAT_ROWS); i++)
        JP_LANES(l, JP_LEADS)
            sum[l] += r->average[i][l];
}

static void measure(const jp_reading *r, int32_t noisy_beat_uv, jp_lead measured[JP_LEADS])
{
    int64_t qrs[JP_LEADS] = {0}, early[JP_LEADS] = {0}, noisy = JP_UV(noisy_beat_uv);
    sum_rows(r, r->points.onset, r->points.j, qrs);
    sum_rows(r, r->points.j + EARLY_FROM, r->points.j + EARLY_FROM + EARLY_ROWS, early);
    for (int l = 0; l < JP_LEADS; l++) {
        int64_t *value = measured[l].value, noise = r->noise[l];
        value[JP_ST60_UV] = (int64_t)r->st60[l] * PER_UNIT;
        value[JP_ST80_UV] = (int64_t)r->st80[l] * PER_UNIT;
        value[JP_J_UV] = (3 * early[l] * (PER_UNIT / EARLY_ROWS) - value[JP_ST60_UV]) / 2;
        value[JP_SLOPE_UV_PER_S] = (int64_t)r->slope_per_s[l] * PER_UNIT;
        value[JP_T_UV] = (int64_t)r->t[l] * PER_UNIT;
        value[JP_DIASTOLE_UV] = r->has_diastole ? (int64_t)r->diastole[l] * PER_UNIT : 0;
        value[JP_QRS_AREA_UV_S] = qrs[l] * (PER_UNIT / JP_RATE_HZ);
        measured[l].error_uv = noise * PER_UNIT;
        measured[l].noisy = noise * noise * r->beats[l] > noisy * noisy;
        measured[l].span_bins = r->span_bins[l];
    }
}

JP_HOT void jp_leads_measure(const jp_lead_map *map, const jp_reading *r, int64_t rate_fine, jp_leads *leads)
{
    jp_lead measured[JP_LEADS];
    measure(r, map->noisy_beat_uv, measured);
    leads->count = map->count;
    leads->has_diastole = r->has_diastole;
    for (int k = 0; k < map->count; k++) {
        const jp_recipe *recipe = &map->recipe[k];
        const jp_lead *a = &measured[recipe->first], *b = &measured[recipe->second];
        jp_lead *lead = &leads->lead[k];
        for (int v = 0; v <= JP_QRS_AREA_UV_S; v++)
            lead->value[v] = (recipe->first_halves * a->value[v] + recipe->second_halves * b->value[v]) / 2;
        lead->value[JP_QRS_MS] = (int64_t)(r->points.j - r->points.onset) * 1000 / JP_RATE_HZ * JP_FINE;
        lead->value[JP_RATE_BPM] = rate_fine;
        /* Each limb lead has the noise of two electrodes, so a derived one has no more than I or II. */
        lead->error_uv = jp_max64(a->error_uv, b->error_uv);
        lead->noisy = a->noisy | b->noisy;
        lead->span_bins = jp_max64(a->span_bins, b->span_bins);
    }
}

static inline int32_t whole(int64_t fine)
{
    int64_t size = jp_abs64(fine), units = size / JP_FINE;
    units += size % JP_FINE + (units & 1) > JP_FINE / 2;
    return (int32_t)jp_clamp64(fine < 0 ? -units : units, INT32_MAX);
}

void jp_leads_compare(const jp_leads *leads, const jp_reference *references, int32_t st_point, int32_t useless_error_uv,
                      jp_rounded *rounded)
{
    for (int k = 0; k < leads->count; k++) {
        const jp_lead *lead = &leads->lead[k];
        const jp_reference *reference = &references[k];
        int known = reference->minutes_count > 0;
        int64_t st = lead->value[st_point], error = lead->error_uv;
        /* Motion in step with the heart is no scatter between beats. It shows in the TP segment, and counts by half. */
        if (known && lead->noisy && leads->has_diastole)
            error = jp_max64(error, jp_abs64(lead->value[JP_DIASTOLE_UV] - reference->recent[JP_DIASTOLE_UV]) / 2);
        int32_t *out = rounded[k];
        out[JP_ROUNDED_ST_UV] = whole(st);
        out[JP_ROUNDED_DEVIATION_UV] = known ? whole(st - reference->recent[st_point]) : 0;
        out[JP_ROUNDED_SLOPE_UV_PER_S] = whole(lead->value[JP_SLOPE_UV_PER_S]);
        out[JP_ROUNDED_T_UV] = whole(lead->value[JP_T_UV]);
        out[JP_ROUNDED_QUALITY_PERCENT] = jp_max(100 - whole(100 * error / useless_error_uv), 1);
        out[JP_ROUNDED_J_UV] = whole(lead->value[JP_J_UV]);
        out[JP_ROUNDED_DRIFT_UV] = known ? whole(st - reference->hookup[st_point]) : 0;
    }
}

void jp_references_round(const jp_reference *references, int32_t count, int32_t st_point, jp_rounded *rounded)
{
    for (int k = 0; k < count; k++) {
        rounded[k][JP_ROUNDED_J_UV] = whole(references[k].recent[JP_J_UV]);
        rounded[k][JP_ROUNDED_ST_UV] = whole(references[k].recent[st_point]);
        rounded[k][JP_ROUNDED_T_UV] = whole(references[k].recent[JP_T_UV]);
    }
}

uint32_t jp_leads_outside(const jp_rounded *rounded, const jp_bound *bounds, int32_t count)
{
    uint32_t outside = 0;
    for (const jp_bound *bound = bounds; bound < bounds + count; bound++) {
        int32_t x = rounded[bound->lead][bound->column];
        outside |= (uint32_t)((x <= bound->low) | (x >= bound->high)) << bound->lead;
    }
    return outside;
}
