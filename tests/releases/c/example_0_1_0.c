#include "jpoint.h"

static jp_core core;

void start(void) { jp_core_init(&core, 8, 1, 0); }

void feed(const int32_t *samples, int32_t n) /* [n][8], in 1/16 uV */
{
    while (n > 0) {
        int32_t taken = jp_core_process(&core, samples, 0, n);
        samples += 8 * taken;
        n -= taken;
        /* core.beats has the beats so far. core.reading is new when core.samples % JP_READING_SAMPLES is 0. */
    }
}
