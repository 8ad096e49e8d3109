/* Makes a program of 0.1.0's example, which reads the state as that example's comment says. */
#include <stdio.h>

#include "example_0_1_0.c"

int main(void)
{
    static int32_t second[500][8];
    int64_t told = 0;
    start();
    while (fread(second, sizeof second, 1, stdin)) {
        feed(*second, 500);
        for (; told < core.beats.count; told++)
            printf("beat %ld\n", (long)core.beats.beat[told % JP_QUEUE].sample);
        for (int l = 0; l < 8 && core.samples % JP_READING_SAMPLES == 0 && core.reading.found; l++)
            printf("st %ld %d %ld\n", (long)core.samples, l, (long)core.reading.st80[l] / 16);
    }
    return 0;
}
