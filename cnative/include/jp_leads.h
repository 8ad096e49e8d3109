/* A reading's levels in every reported lead, the derived ones included, and their distance from two references. */
#ifndef JP_LEADS_H
#define JP_LEADS_H

#include "jp_st.h"

/* Eight measured leads and four derived ones. */
#define JP_REPORTED 12
/* A value counts this many parts of its unit. Then no step rounds, from a sample to a derived lead's reference. */
#define JP_FINE 80000
/* The recent reference is the median of two hours, since an episode is minutes long and drift takes hours. */
#define JP_RECENT_MINUTES 121
#define JP_MINUTE_READINGS 12

/* What a reference holds of a lead. The QRS width and the rate are the same in every lead. */
typedef enum {
    JP_J_UV,
    JP_ST60_UV,
    JP_ST80_UV,
    JP_SLOPE_UV_PER_S,
    JP_T_UV,
    JP_DIASTOLE_UV,
    JP_QRS_AREA_UV_S,
    JP_QRS_MS,
    JP_RATE_BPM,
    JP_VALUES
} jp_value;
typedef int64_t jp_values[JP_VALUES];

/* A reported lead is (first_halves * first + second_halves * second) / 2. A measured one names itself twice. */
typedef struct {
    int32_t first, first_halves, second, second_halves;
} jp_recipe;

typedef struct {
    int32_t count;
    jp_recipe recipe[JP_REPORTED];
    int32_t noisy_beat_uv; /* from this noise in a single beat on, a lead is noisy */
} jp_lead_map;

typedef struct {
    jp_values value;
    int64_t error_uv;  /* standard error of the ST level, in the same parts as a value */
    int64_t noisy;     /* 0 or 1 */
    int64_t span_bins; /* how far back the average reaches */
} jp_lead;

/* A lead means nothing unless the reading has a source for both leads of its recipe. */
typedef struct {
    jp_lead lead[JP_REPORTED];
    int32_t count, has_diastole;
} jp_leads;

typedef struct {
    int32_t minute_count, minutes_count; /* the second is 0 until there is a reference */
    jp_values hookup, recent;
    jp_values minute[JP_MINUTE_READINGS];         /* the readings of the minute that is still open */
    jp_values minutes[JP_RECENT_MINUTES];         /* a ring */
    int64_t sorted[JP_VALUES][JP_RECENT_MINUTES]; /* the same, sorted */
} jp_reference;

/* The ST level's deviation is its distance from the recent reference, and its drift that from the hook-up reference. */
typedef enum {
    JP_ROUNDED_ST_UV,
    JP_ROUNDED_DEVIATION_UV,
    JP_ROUNDED_SLOPE_UV_PER_S,
    JP_ROUNDED_T_UV,
    JP_ROUNDED_QUALITY_PERCENT,
    JP_ROUNDED_J_UV,
    JP_ROUNDED_DRIFT_UV,
    JP_COLUMNS
} jp_column;
/* One lead in whole units, a half going to the even neighbour. A distance is 0 where there is no reference. */
typedef int32_t jp_rounded[JP_COLUMNS];

/* One number of one lead is expected to lie above `low` and below `high`. */
typedef struct {
    int32_t lead, column, low, high;
} jp_bound;

void jp_leads_measure(const jp_lead_map *map, const jp_reading *reading, int64_t rate_fine, jp_leads *leads);
/* `st_point` is JP_ST60_UV or JP_ST80_UV. Quality is 100 without error, and falls to 1 at `useless_error_uv`. */
void jp_leads_compare(const jp_leads *leads, const jp_reference *references, int32_t st_point, int32_t useless_error_uv,
                      jp_rounded *rounded);
/* The recent references themselves: their J, ST and T columns. The others are left as they are. */
void jp_references_round(const jp_reference *references, int32_t count, int32_t st_point, jp_rounded *rounded);
/* A bit for each lead that reaches one of its bounds. */
uint32_t jp_leads_outside(const jp_rounded *rounded, const jp_bound *bounds, int32_t count);

/* A zeroed jp_reference is no reference yet. This makes it one, with `recent` as its first minute. */
void jp_reference_start(jp_reference *reference, const int64_t *hookup, const int64_t *recent);
/* Add the leads in the mask `which`, which must have been started. Returns those whose `recent` was worked out anew. */
uint32_t jp_references_add(jp_reference *references, const jp_leads *leads, uint32_t which);

#endif
