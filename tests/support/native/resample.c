/* One call of jp_resample, on buffers of just the size that its header asks for.
 * Input: eight int64 (see below), the weights and the samples as int32. Output: the new samples. */
#include <stdio.h>
#include <stdlib.h>

#include "jp_resample.h"

static int32_t *read_values(int64_t count)
{
    int32_t *values = malloc((size_t)count * sizeof *values);
    if (!values || fread(values, sizeof *values, (size_t)count, stdin) != (size_t)count)
        exit(1);
    return values;
}

int main(void)
{
    struct {
        int64_t phases, taps, step, gentle_change, time, inputs, leads, outputs;
    } job;
    if (fread(&job, sizeof job, 1, stdin) != 1)
        return 1;
    int32_t *weights = read_values(job.phases * job.taps), *x = read_values(job.inputs * job.leads);
    size_t written = (size_t)(job.outputs * job.leads);
    int32_t *y = malloc((written + JP_LEADS) * sizeof *y);
    jp_resampler filter = {weights, (int32_t)job.phases, (int32_t)job.taps, job.step, (int32_t)job.gentle_change};
    jp_resample(&filter, job.time, x, (int32_t)job.inputs, (int32_t)job.leads, y, (int32_t)job.outputs);
    fwrite(y, sizeof *y, written, stdout);
    free(weights);
    free(x);
    free(y);
    return 0;
}
