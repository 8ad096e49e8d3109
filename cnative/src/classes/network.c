/* One hidden layer of rectified units:
 *
 *     x     = each feature, limited to its range and scaled to +-1
 *     unit  = max(0, W x + b)
 *     class = the one with the highest log-odds, V unit + c
 *
 * x, units and biases are Q8, and weights Q10 in 16 bits. With x under 2^8 the first sum fits 31 bits. */
#include "classes.h"

#define DOUBTED_MAX_Q8 PERCENT_Q8(55) /* more than in bigeminy */
#define RUN_ODDS (3 * 256 / 2)        /* e^1.5 for a third beat of the class that two in a row have had */

_Static_assert(sizeof(jp_features) == JP_FEATURES * sizeof(int16_t), "count the features, and fit the weights again");

JP_HOT jp_class jp_network_class(const jp_network *network, const jp_features *features, jp_last_classes *last)
{
    static const jp_class classes[JP_OUTPUTS] = {JP_CONDUCTED, JP_SUPRAVENTRICULAR, JP_VENTRICULAR, JP_UNKNOWN};
    union {
        jp_features named;
        int16_t value[JP_FEATURES];
    } in = {*features};
    int32_t unit[JP_UNITS];
    int64_t highest = INT64_MIN;
    jp_class best = JP_CONDUCTED;
    JP_LANES(u, JP_UNITS)
        unit[u] = network->bias[u] * 1024;
    for (int k = 0; k < JP_FEATURES; k++) {
        int32_t low = network->input[k].low, high = network->input[k].high;
        int32_t x = (jp_between(in.value[k], low, high) - low) * 512 / (high - low) - 256;
        JP_LANES(u, JP_UNITS)
            unit[u] += network->input[k].weight[u] * x;
    }
    for (int k = 0; k < JP_OUTPUTS; k++) {
        /* A beat before a pause is no premature one. */
        if (classes[k] == JP_SUPRAVENTRICULAR && jp_max(features->early, features->early_median) < ON_TIME)
            continue;
        int ectopic = classes[k] == JP_SUPRAVENTRICULAR || classes[k] == JP_VENTRICULAR;
        int in_run = ectopic && last->newest == (int32_t)classes[k] && last->older == last->newest;
        int64_t odds = (network->output[k].bias + in_run * RUN_ODDS) * 1024;
        JP_LANES(u, JP_UNITS)
            odds += (int64_t)network->output[k].weight[u] * jp_max(unit[u] >> 10, 0);
        best = odds > highest ? classes[k] : best;
        highest = jp_max64(highest, odds);
    }
    /* Where noise hides the shape, only a ventricular beat shows through; and not in footfall, which goes on. */
    if (features->doubted && (best != JP_VENTRICULAR || features->doubted_share > DOUBTED_MAX_Q8))
        best = JP_UNKNOWN;
    *last = (jp_last_classes){(int32_t)best, last->newest};
    return best;
}
