/* x[i] = average[i] - (first + (last - first) i / (rows - 1));  product[a][b] = the sum over i of x[i][a] x[i][b].
 * An average of up to 24 bits gives traces of 26, and 400 products of those fit 61. */
#include "jp_waves.h"

#include "fixed.h"

static inline void find_mean(const jp_row *rows, int32_t count, jp_row mean)
{
    for (int l = 0; l < JP_LEADS; l++) {
        int64_t sum = 0;
        for (int32_t i = 0; i < count; i++)
            sum += rows[i][l];
        mean[l] = (int32_t)(sum / jp_max(count, 1));
    }
}

JP_HOT void jp_wave_measure(const jp_reading *reading, int32_t from, int32_t to, int32_t edge_rows, int32_t one,
                            int32_t two, jp_wave *wave)
{
    from = jp_between(from, 0, JP_BEAT_ROWS);
    const jp_row *rows = reading->average + from;
    int32_t count = jp_between(to, from, JP_BEAT_ROWS) - from, edge = jp_min(edge_rows, count);
    int32_t low[JP_TRACES], high[JP_TRACES];
    jp_row first, last;
    find_mean(rows, edge, first);
    find_mean(rows + count - edge, edge, last);
    jp_zero(wave, sizeof *wave);
    wave->rows = count;
    for (int32_t i = 0; i < count; i++) {
        int32_t x[JP_TRACES];
        int64_t along_q16 = ((int64_t)i << 16) / jp_max(count - 1, 1);
        JP_LANES(l, JP_LEADS)
            x[l] = rows[i][l] - first[l] - (int32_t)jp_round64((last[l] - first[l]) * along_q16, 16);
        x[JP_LEADS] = x[two] - x[one];
        x[JP_LEADS + 1] = x[two] + x[one];
        for (int a = 0; a < JP_TRACES; a++) {
            low[a] = i ? jp_min(low[a], x[a]) : x[a];
            high[a] = i ? jp_max(high[a], x[a]) : x[a];
            wave->range[a] = high[a] - low[a];
            wave->sum[a] += x[a];
            for (int b = 0; b < JP_TRACES; b++)
                wave->product[a][b] += (int64_t)x[a] * x[b];
        }
    }
}
