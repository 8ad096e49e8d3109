/* recent = the median of the last JP_RECENT_MINUTES minutes; a minute = the median of its readings; value by value.
 * Each median is of an odd number, the newest left out if need be: after a step of conduction, all values then change
 * sides together. Values are only compared and copied, so any range is safe. */
#include "jp_leads.h"

#include "fixed.h"

#define ODD_READINGS (JP_MINUTE_READINGS - 1)

/* Fill the gap at `at` with `x`, and move it to where the `count` values are in order again. */
static void settle(int64_t *sorted, int32_t count, int32_t at, int64_t x)
{
    for (; at > 0 && sorted[at - 1] > x; at--)
        sorted[at] = sorted[at - 1];
    for (; at < count - 1 && sorted[at + 1] < x; at++)
        sorted[at] = sorted[at + 1];
    sorted[at] = x;
}

static void add_minute(jp_reference *r, const int64_t *minute)
{
    int64_t *oldest = r->minutes[r->minutes_count % JP_RECENT_MINUTES];
    int32_t count = jp_min(++r->minutes_count, JP_RECENT_MINUTES);
    for (int v = 0; v < JP_VALUES; v++) {
        int32_t gap = count - 1;
        while (r->minutes_count > JP_RECENT_MINUTES && r->sorted[v][gap] != oldest[v])
            gap--;
        settle(r->sorted[v], count, gap, minute[v]);
        oldest[v] = minute[v];
        if (count % 2)
            r->recent[v] = r->sorted[v][count / 2];
    }
}

static void close_minute(jp_reference *r)
{
    jp_values median;
    for (int v = 0; v < JP_VALUES; v++) {
        int64_t sorted[ODD_READINGS];
        for (int i = 0; i < ODD_READINGS; i++)
            settle(sorted, i + 1, i, r->minute[i][v]);
        median[v] = sorted[ODD_READINGS / 2];
    }
    r->minute_count = 0;
    add_minute(r, median);
}

void jp_reference_start(jp_reference *r, const int64_t *hookup, const int64_t *recent)
{
    for (int v = 0; v < JP_VALUES; v++)
        r->hookup[v] = hookup[v];
    r->minute_count = r->minutes_count = 0;
    add_minute(r, recent);
}

uint32_t jp_references_add(jp_reference *references, const jp_leads *leads, uint32_t which)
{
    uint32_t renewed = 0;
    for (int k = 0; k < leads->count; k++) {
        jp_reference *r = &references[k];
        if (!jp_has(which, k))
            continue;
        for (int v = 0; v < JP_VALUES; v++)
            r->minute[r->minute_count][v] = leads->lead[k].value[v];
        if (++r->minute_count == JP_MINUTE_READINGS) {
            close_minute(r);
            renewed |= 1u << k;
        }
    }
    return renewed;
}
