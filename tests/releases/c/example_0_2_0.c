/* Prints the beats and ST levels of a signal. Usage: beats_and_st LEADS < FILE
 * The file holds int32 samples [n][LEADS], 500 a second, in sixteenths of a microvolt. */
#include <stdio.h>
#include <stdlib.h>

#include "jpoint.h"

#define BLOCK 64

static jpoint_state state;

static void print_results(int leads)
{
    jpoint_beat beat;
    jpoint_levels levels;
    while (jpoint_next_beat(&state, &beat))
        printf("beat %ld %c\n", (long)beat.sample, beat.beat_class);
    if (jpoint_next_levels(&state, &levels))
        for (int l = 0; l < leads; l++)
            if (levels.lead[l].measured)
                printf("st %ld %d %ld\n", (long)levels.sample, l, (long)levels.lead[l].st80_uv);
}

int main(int count, char **arguments)
{
    int32_t block[BLOCK * JPOINT_LEADS_MAX];
    int leads = count == 2 ? atoi(arguments[1]) : 0;
    if (!jpoint_init(&state, leads)) {
        fprintf(stderr, "give the number of leads, 1 to %d\n", JPOINT_LEADS_MAX);
        return 2;
    }
    for (int32_t n; (n = (int32_t)fread(block, sizeof *block * (size_t)leads, BLOCK, stdin)) > 0;)
        for (int32_t done = 0; done < n;) {
            done += jpoint_process(&state, block + done * leads, NULL, n - done);
            print_results(leads);
        }
    jpoint_finish(&state);
    print_results(leads);
    return 0;
}
