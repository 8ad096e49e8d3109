"""Where the P wave starts and the T wave ends: where the heart's vector, in all leads at once, comes to rest.

A beat is [rows, leads] in microvolts at 500 samples/s, zero in the PR segment.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cnative.binding import RATE_HZ
from host_tools.study.history import Floats

AT_REST_SHARE = 0.25  # of the wave's greatest speed
AT_REST_MS = 30  # longer than the vector lingers at the top of a wave
P_SPEED_MS, T_SPEED_MS = 30, 60  # a speed is the slope over about a third of the wave
LONGEST_PR_MS = 400
P_HALF_MS = 60  # a normal P wave lasts under 120 ms
ST_SEGMENT_MS = 80
MIN_P_UV, MIN_T_UV = 30, 50  # in the lead that shows it best; a flatter wave has no edge to find


def rows(ms: float) -> int:
    return round(ms * RATE_HZ / 1000)


def _speed(beat_uv: Floats, over_ms: int) -> Floats:
    half = rows(over_ms / 2)
    windows = sliding_window_view(np.pad(beat_uv, ((half, half), (0, 0)), "edge"), 2 * half + 1, axis=0)
    return np.asarray(np.linalg.norm(windows @ np.arange(-half, half + 1), axis=1))


def _comes_to_rest(speed: Floats) -> int | None:
    """The first row after the fastest at which the speed falls and stays low."""
    fastest, floor = int(np.argmax(speed)), speed.min()
    slow = speed[fastest:] < floor + AT_REST_SHARE * (speed[fastest] - floor)
    stays = sliding_window_view(np.append(slow, [True] * (rows(AT_REST_MS) - 1)), rows(AT_REST_MS)).all(axis=1)
    return fastest + int(np.argmax(stays)) if stays.any() else None


def t_end(beat_uv: Floats, j: int, last: int) -> int | None:
    """The wave lies between the rows `j` and `last`."""
    first = j + rows(ST_SEGMENT_MS)
    if last - first < rows(T_SPEED_MS) or np.ptp(beat_uv[first:last], axis=0).max() < MIN_T_UV:
        return None
    peak = first + int(np.argmax(np.linalg.norm(beat_uv[first : last - rows(AT_REST_MS)], axis=1)))
    found = _comes_to_rest(_speed(beat_uv, T_SPEED_MS)[peak:last])
    return None if found is None else peak + found


def p_onset(beat_uv: Floats, first: int, qrs_onset: int) -> int | None:
    """The wave lies between the rows `first` and `qrs_onset`. It is a hump, which a step or a slope is not."""
    half = rows(P_HALF_MS)
    tops = np.arange(max(first + half, qrs_onset - rows(LONGEST_PR_MS) + half), qrs_onset - half)
    above_before, above_after = (beat_uv[tops] - beat_uv[tops + side] for side in (-half, half))
    hump_uv = np.minimum(np.abs(above_before), np.abs(above_after)) * (above_before * above_after > 0)
    if hump_uv.max(initial=0) < MIN_P_UV:
        return None
    top = int(tops[np.argmax(np.linalg.norm(hump_uv, axis=1))])
    found = _comes_to_rest(_speed(beat_uv, P_SPEED_MS)[max(top - 2 * half, first, 0) : top][::-1])
    return None if found is None else top - 1 - found
