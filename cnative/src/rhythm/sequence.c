/* One small machine for each rhythm. A beat that fits takes it from IDLE to SUSPECTED, enough of them to ESTABLISHED,
 * and beats that do not fit back to IDLE. Only an established run is reported, and it ends at its last beat that
 * fitted. */
#include "jp_sequence.h"

#include "fixed.h"

#define RUN_BEATS 3             /* the usual definition of a run... */
#define RUN_INTERVAL JP_MS(600) /* ...and of a tachycardia: 100 a minute */
#define LONGEST_INTERVAL JP_MS(60000)
#define SUSTAINED_BEATS 8 /* a run of this length outlives a fusion, a capture or a missed beat... */
#define STRAY_BEATS 2     /* ...or this many */
#define OWN_BEATS 4       /* between two paced ones, within one span of pacing */
#define SLOW_BEATS 5      /* bedside monitors ask for these numbers (Clifford et al. 2015) */
#define FAST_BEATS 17

typedef struct {
    int64_t sample;
    int32_t beat_class, interval; /* the interval is 0 after a break */
    jp_span *ended;
    int32_t count;
} arrival;

static void begin(jp_run *run, int64_t sample)
{
    *run = (jp_run){.span = {0, sample, sample, 1}, .state = JP_SUSPECTED};
}

static void extend(jp_run *run, const arrival *beat)
{
    run->span.last = beat->sample;
    run->span.beats += run->others + 1;
    run->others = 0;
}

static void end(jp_sequence *s, int kind, arrival *beat)
{
    jp_run *run = &s->run[kind];
    run->span.kind = kind;
    if (run->state == JP_ESTABLISHED)
        beat->ended[beat->count++] = run->span;
    run->state = JP_IDLE;
}

static void establish_if(jp_run *run, int condition) { run->state = condition ? JP_ESTABLISHED : run->state; }
static int is_near(int32_t interval, int32_t pace) { return 5 * jp_abs(interval - pace) <= pace; }
static void follow_pace(jp_run *run, int32_t interval) { run->pace += (interval - run->pace) / (run->pace ? 4 : 1); }
static int is_sustained(const jp_run *run)
{
    return run->state == JP_ESTABLISHED && run->span.beats >= SUSTAINED_BEATS;
}

/* signs: ventricular beats in a row. */
static void follow_vt(jp_sequence *s, arrival *beat)
{
    jp_run *run = &s->run[JP_RUN_VT];
    int ventricular = beat->beat_class == JP_VENTRICULAR;
    int in_step = run->state == JP_ESTABLISHED && is_near(beat->interval, run->pace);
    if (run->state != JP_IDLE && beat->interval > 2 * RUN_INTERVAL)
        end(s, JP_RUN_VT, beat); /* an escape beat, whatever its class */
    if (run->state == JP_IDLE) {
        if (ventricular)
            begin(run, beat->sample), run->signs = 1;
    } else if (ventricular || (in_step && beat->beat_class == JP_UNKNOWN)) {
        extend(run, beat);
        follow_pace(run, beat->interval);
        run->signs = jp_min(run->signs + 1, RUN_BEATS);
        establish_if(run, run->signs == RUN_BEATS && beat->sample - s->before <= 2 * RUN_INTERVAL);
    } else if (++run->others > STRAY_BEATS || !in_step || !is_sustained(run))
        end(s, JP_RUN_VT, beat);
}

/* The median of the latest intervals between conducted beats; 0 until there are enough. */
static int32_t usual_interval(const jp_sequence *s)
{
    for (int k = 0; k < JP_PACE_INTERVALS && s->pace[JP_PACE_INTERVALS - 1]; k++) {
        int shorter = 0, longer = 0;
        for (int i = 0; i < JP_PACE_INTERVALS; i++)
            shorter += s->pace[i]<s->pace[k], longer += s->pace[i]> s->pace[k];
        if (2 * jp_max(shorter, longer) < JP_PACE_INTERVALS)
            return s->pace[k];
    }
    return 0;
}

/* Either early beats in a row, or a rate that jumps by a half and stays: the sinus node cannot do that.
 * signs: beats out of step, which would make it fibrillation or noise. */
static void follow_svt(jp_sequence *s, arrival *beat)
{
    jp_run *run = &s->run[JP_RUN_SVT];
    int early = beat->beat_class == JP_SUPRAVENTRICULAR, atrial = early || beat->beat_class == JP_CONDUCTED;
    int fast = beat->interval && beat->interval <= RUN_INTERVAL;
    s->early = early ? jp_min(s->early + 1, RUN_BEATS) : 0;
    if (run->state == JP_IDLE) {
        int32_t usual = early || fast ? usual_interval(s) : 0;
        int sudden = fast && 5 * beat->interval <= 4 * jp_min(usual, s->pace[0]);
        if (early || (atrial && sudden))
            begin(run, beat->sample), run->gain = usual;
        return;
    }
    int in_step = !run->pace || is_near(beat->interval, run->pace);
    int racing =
        fast && 5 * beat->interval <= 4 * run->gain && (in_step || beat->interval < run->pace || !is_sustained(run));
    if (early || (atrial && racing)) {
        extend(run, beat);
        follow_pace(run, beat->interval);
        run->signs += !in_step && run->state == JP_SUSPECTED;
        int jumped = fast && run->span.beats >= SUSTAINED_BEATS && 3 * run->pace <= 2 * run->gain &&
                     4 * run->signs <= run->span.beats;
        establish_if(run, jumped || (s->early == RUN_BEATS && beat->sample - s->before <= 2 * RUN_INTERVAL));
    } else if (++run->others > STRAY_BEATS || !is_sustained(run))
        end(s, JP_RUN_SVT, beat);
}

/* Every second or third beat is ventricular, three times over. */
static void follow_pattern(jp_sequence *s, int kind, int32_t between, arrival *beat)
{
    jp_run *run = &s->run[kind];
    int ventricular = beat->beat_class == JP_VENTRICULAR;
    if (run->state != JP_IDLE && (ventricular != (run->others == between) || beat->beat_class == JP_UNKNOWN))
        end(s, kind, beat);
    if (run->state == JP_IDLE) {
        if (ventricular && s->last_class != JP_VENTRICULAR)
            begin(run, beat->sample);
    } else if (ventricular) {
        extend(run, beat);
        establish_if(run, run->span.beats > (RUN_BEATS - 1) * (between + 1));
    } else
        run->others++;
}

/* signs: paced beats. */
static void follow_pacing(jp_sequence *s, arrival *beat)
{
    jp_run *run = &s->run[JP_RUN_PACED];
    if (beat->beat_class != JP_PACED) {
        if (run->state != JP_IDLE && ++run->others > OWN_BEATS)
            end(s, JP_RUN_PACED, beat);
    } else if (run->state == JP_IDLE)
        begin(run, beat->sample), run->signs = 1;
    else {
        extend(run, beat);
        establish_if(run, run->state == JP_SUSPECTED && ++run->signs == RUN_BEATS);
    }
}

/* The stretch whose intervals, summed, lie furthest beyond the limit, so that an irregular rhythm counts by its mean.
 * `excess` is this interval's. It is over when it has lost all of its lead, or two intervals' worth.
 * signs: beats too noisy to class. */
static void follow_rate(jp_sequence *s, int kind, int32_t limit, int32_t excess, int32_t least_beats, arrival *beat)
{
    jp_run *run = &s->run[kind];
    if (run->state == JP_IDLE && excess <= 0)
        return;
    if (run->state == JP_IDLE)
        begin(run, s->last);
    run->signs += beat->beat_class == JP_UNKNOWN && run->state == JP_SUSPECTED;
    run->credit += excess;
    if (run->credit > 0) {
        extend(run, beat);
        run->gain = jp_min(run->gain + run->credit, 2 * limit);
        run->credit = 0;
        establish_if(run, run->span.beats >= least_beats && 4 * (int64_t)run->signs <= run->span.beats);
    } else if (run->others++, run->gain + run->credit <= 0)
        end(s, kind, beat);
}

static void follow_rates(jp_sequence *s, arrival *beat)
{
    /* One long interval is a pause and no rate, so it earns little. */
    follow_rate(s, JP_RUN_SLOW, s->slow, jp_min(beat->interval - s->slow, s->slow / 4), SLOW_BEATS, beat);
    follow_rate(s, JP_RUN_FAST, s->fast, s->fast - beat->interval, FAST_BEATS, beat);
    /* A tachycardia that has a name of its own is not given twice. */
    int named = s->run[JP_RUN_VT].state == JP_ESTABLISHED || s->run[JP_RUN_SVT].state == JP_ESTABLISHED;
    if (named && s->run[JP_RUN_FAST].state == JP_SUSPECTED)
        end(s, JP_RUN_FAST, beat);
}

static void note_pause(const jp_sequence *s, arrival *beat)
{
    if (beat->sample - s->last > s->pause)
        beat->ended[beat->count++] = (jp_span){JP_RUN_PAUSE, s->last, beat->sample, 2};
}

static void break_off(jp_sequence *s, arrival *beat)
{
    for (int kind = 0; kind < JP_RUNS; kind++)
        end(s, kind, beat);
    jp_zero(s->pace, sizeof s->pace);
    s->established = 0;
    s->series = s->early = 0;
    s->last_class = JP_UNKNOWN;
}

/* The sinus node's, which is held through an SVT and kept through a dropped beat: the end of a 2:1 block is no jump. */
static void note_pace(jp_sequence *s, const arrival *beat)
{
    if (beat->beat_class != JP_CONDUCTED || s->last_class != JP_CONDUCTED)
        return;
    const jp_run *svt = &s->run[JP_RUN_SVT];
    int dropped = 10 * jp_abs(beat->interval - 2 * s->pace[0]) <= 2 * s->pace[0];
    for (int k = JP_PACE_INTERVALS - 1; k > 0; k--)
        s->pace[k] = s->pace[k - 1];
    s->pace[0] = svt->state == JP_ESTABLISHED ? svt->gain : beat->interval / (dropped ? 2 : 1);
}

int32_t jp_sequence_add(jp_sequence *s, int64_t sample, int32_t beat_class, int32_t broken, jp_span *ended)
{
    arrival beat = {sample, beat_class, 0, ended, 0};
    if (broken || !s->series)
        break_off(s, &beat);
    else {
        beat.interval = (int32_t)jp_clamp64(sample - s->last, LONGEST_INTERVAL);
        note_pause(s, &beat);
    }
    follow_vt(s, &beat);
    follow_svt(s, &beat);
    follow_pattern(s, JP_RUN_BIGEMINY, 1, &beat);
    follow_pattern(s, JP_RUN_TRIGEMINY, 2, &beat);
    follow_pacing(s, &beat);
    if (s->series)
        follow_rates(s, &beat);
    note_pace(s, &beat);
    s->before = s->last;
    s->last = sample;
    s->last_class = beat_class;
    s->series = 1;
    s->established = 0;
    for (int kind = 0; kind < JP_RUNS; kind++)
        s->established |= (uint32_t)(s->run[kind].state == JP_ESTABLISHED) << kind;
    return beat.count;
}

int64_t jp_sequence_add_all(jp_sequence *s, const int64_t *samples, const uint8_t *classes, const uint8_t *broken,
                            int64_t n, jp_span *ended)
{
    int64_t count = 0;
    for (int64_t k = 0; k < n; k++)
        count += jp_sequence_add(s, samples[k], classes[k], broken[k], ended + count);
    return count;
}

int32_t jp_sequence_finish(jp_sequence *s, int64_t sample, int32_t broken, jp_span *ended)
{
    arrival beat = {sample, JP_UNKNOWN, 0, ended, 0};
    if (s->series && !broken)
        note_pause(s, &beat);
    break_off(s, &beat);
    return beat.count;
}
