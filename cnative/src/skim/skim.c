/* Seconds through the core until one is not ordinary. Nothing is judged here: every limit is the caller's. */
#include "jp_skim.h"

#include "fixed.h"

static int is_plain(const jp_beat *beat)
{
    return beat->label == JP_NORMAL && beat->beat_class == JP_CONDUCTED && !beat->passed_over;
}

/* Whether the beats from number `first` on are plain and keep time. */
static int are_ordinary(const jp_beats *beats, int64_t first, const jp_ordinary *limits)
{
    if (first < jp_max64(beats->count - JP_QUEUE, 0) || !is_plain(&beats->beat[first % JP_QUEUE]))
        return 0;
    int64_t before = 0;
    for (int64_t k = first + 1; k < beats->count; k++) {
        const jp_beat *beat = &beats->beat[k % JP_QUEUE];
        int64_t interval = beat->sample - beats->beat[(k - 1) % JP_QUEUE].sample;
        if (!is_plain(beat) || interval < limits->shortest || interval > limits->longest)
            return 0;
        if (before && 100 * jp_abs64(interval - before) > limits->change_percent * interval)
            return 0;
        before = interval;
    }
    return 1;
}

static int is_ordinary(const jp_skim *skim, const jp_core *core, const jp_ordinary *limits)
{
    const jp_beats *beats = &core->beats;
    if (!limits || core->bad != skim->bad || skim->glance.largest >= skim->glance.notable)
        return 0;
    if (!are_ordinary(beats, skim->beats - 1 - limits->intervals, limits))
        return 0;
    return core->samples - (beats->beat[(beats->count - 1) % JP_QUEUE].sample - JP_FILTER_DELAY) < limits->patience;
}

int64_t jp_skim_run(jp_skim *skim, jp_core *core, const jp_ordinary *ordinary, const int32_t *samples,
                    const uint8_t *off, int64_t first, int64_t end)
{
    for (int go_on = 1; go_on;) {
        int32_t n = (int32_t)jp_clamp64(end - first, JP_RATE_HZ - core->samples % JP_RATE_HZ);
        first += jp_core_process(core, samples ? samples + first * core->leads : NULL, off ? off + first : NULL, n);
        skim->ordinary = 0;
        if (n <= 0 || core->samples % JP_RATE_HZ)
            break;
        jp_glance_take(&skim->glance, core);
        skim->ordinary = is_ordinary(skim, core, ordinary);
        go_on = skim->ordinary && end - first >= JP_RATE_HZ && core->samples % JP_READING_SAMPLES;
        skim->beats = core->beats.count;
        skim->bad = core->bad;
    }
    return first;
}

int32_t jp_skim_beats(const jp_core *core, int64_t taken, int64_t later, int64_t *samples)
{
    int32_t count = 0;
    for (; taken + count < core->beats.count && count < JP_QUEUE; count++)
        samples[count] = core->beats.beat[(taken + count) % JP_QUEUE].sample - JP_FILTER_DELAY + later;
    return count;
}
