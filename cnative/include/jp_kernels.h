/* Every kernel with its state laid open, for the Python binding, the tests and the benchmarks. */
#ifndef JP_KERNELS_H
#define JP_KERNELS_H

#include "jp_atria.h"
#include "jp_capture.h"
#include "jp_changes.h"
#include "jp_core.h"
#include "jp_dtw.h"
#include "jp_frames.h"
#include "jp_resample.h"
#include "jp_segment.h"
#include "jp_sequence.h"
#include "jp_waves.h"

#endif
