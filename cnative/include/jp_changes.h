/* How far two averaged beats differ. Sizes are in sample units, unless they are named otherwise. */
#ifndef JP_CHANGES_H
#define JP_CHANGES_H

#include "jp_st.h"

/* The largest change of the level at J + 80 ms, in the leads that both readings measured. */
int32_t jp_st_change(const jp_reading *before, const jp_reading *after);
/* Whether some sample within the QRS of `before` has changed by more than `percent` of that QRS's largest. */
int32_t jp_qrs_has_changed(const jp_reading *before, const jp_reading *after, int32_t percent);

/* Sums of squares in each lead, of levels rounded down to microvolts. */
typedef struct {
    int64_t size[JP_LEADS], misfit[JP_LEADS];
} jp_fit;

/* Slide `rows` rows of `qrs` along `longer`, which has `slides` - 1 more, to where the `leads` (a mask) fit best. */
void jp_qrs_fit(const jp_row *qrs, const jp_row *longer, int32_t rows, int32_t slides, uint32_t leads, jp_fit *fit);

#endif
