/* misfit = the least, over the slides s, of the sum over rows i and leads of (longer[i + s] - qrs[i])^2.
 * Levels of up to 28 bits are safe: 24 in microvolts, so the squares of 400 rows of 8 leads fit 62. */
#include "jp_changes.h"

#include "fixed.h"

#define UV_BITS 4
_Static_assert(1 << UV_BITS == JP_UNITS_PER_UV, "a shift gives microvolts");

int32_t jp_st_change(const jp_reading *before, const jp_reading *after)
{
    int32_t largest = 0;
    for (int l = 0; l < JP_LEADS; l++)
        if (before->source[l] == JP_MEASURED && after->source[l] == JP_MEASURED)
            largest = jp_max(largest, jp_abs(after->st80[l] - before->st80[l]));
    return largest;
}

JP_HOT int32_t jp_qrs_has_changed(const jp_reading *before, const jp_reading *after, int32_t percent)
{
    int32_t size = 0, change = 0;
    for (int32_t i = before->points.onset; i < before->points.j; i++)
        for (int l = 0; l < JP_LEADS; l++) {
            size = jp_max(size, jp_abs(before->average[i][l]));
            change = jp_max(change, jp_abs(after->average[i][l] - before->average[i][l]));
        }
    return (int64_t)100 * change > (int64_t)percent * size;
}

static inline int64_t square(int32_t x) { return (int64_t)x * x; }

JP_HOT void jp_qrs_fit(const jp_row *qrs, const jp_row *longer, int32_t rows, int32_t slides, uint32_t leads,
                       jp_fit *fit)
{
    int64_t least = INT64_MAX;
    jp_zero(fit, sizeof *fit);
    for (int32_t i = 0; i < rows; i++)
        JP_LANES(l, JP_LEADS)
            fit->size[l] += square(qrs[i][l] >> UV_BITS);
    for (int32_t s = 0; s < slides; s++) {
        int64_t misfit[JP_LEADS] = {0}, total = 0;
        for (int32_t i = 0; i < rows; i++)
            JP_LANES(l, JP_LEADS)
                misfit[l] += square((longer[i + s][l] >> UV_BITS) - (qrs[i][l] >> UV_BITS));
        for (int l = 0; l < JP_LEADS; l++)
            total += jp_has(leads, l) ? misfit[l] : 0;
        for (int l = 0; l < JP_LEADS && total < least; l++)
            fit->misfit[l] = misfit[l];
        least = total < least ? total : least;
    }
}
