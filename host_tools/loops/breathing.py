"""The breathing rate, from how the loop rocks from beat to beat."""

import numpy as np
import scipy

from firmware.monitor.alignment import Floats

WINDOW_S = 60.0
SHORTEST_S = 25.0  # a few breaths even at the lowest rate
_HOP_S = 15.0
_GRID_HZ = 4.0
_BAND_HZ = (0.1, 1.0)
_LONGEST_INTERVAL_S = 5.0
_PEAK_WIDTH_HZ = 0.04  # on each side; at least the main lobe of the window's spectrum
_LEAST_PEAK_SHARE = 0.55  # of the band's power; random angles seldom reach it


def _rate_per_min(times_s: Floats, angles_deg: Floats) -> float:
    intervals_s = np.diff(times_s)
    if intervals_s.sum() < SHORTEST_S or intervals_s.max() > _LONGEST_INTERVAL_S:
        return np.nan
    grid_s = np.arange(times_s[0], times_s[-1], 1 / _GRID_HZ)
    # The nearest beat's value: straight lines between beats would favour slow breathing.
    nearest = np.searchsorted((times_s[1:] + times_s[:-1]) / 2, grid_s)
    frequency_hz, power = scipy.signal.periodogram(
        angles_deg[nearest], _GRID_HZ, ("tukey", 0.25), 4096, "linear", axis=0
    )
    # Beats sample the breath, so nothing above half their rate can be seen.
    band = (frequency_hz >= _BAND_HZ[0]) & (frequency_hz <= min(_BAND_HZ[1], 0.5 / np.median(intervals_s)))
    frequency_hz, power = frequency_hz[band], power[band].sum(axis=1)
    if not power.any() or power.argmax() in (0, len(power) - 1):
        return np.nan
    peak_hz = frequency_hz[power.argmax()]
    share = power[np.abs(frequency_hz - peak_hz) <= _PEAK_WIDTH_HZ].sum() / power.sum()
    return float(60 * peak_hz) if share >= _LEAST_PEAK_SHARE else np.nan


def breathing_rates(times_s: Floats, angles_deg: Floats, at_s: Floats) -> Floats:
    """Breaths a minute in the minute around each of `at_s`; NaN where the angles show no clear rhythm."""
    if not len(times_s):
        return np.full(len(at_s), np.nan)
    spare_s = max(times_s[-1] - times_s[0] - WINDOW_S, 0)
    starts_s = times_s[0] + np.linspace(0, spare_s, int(np.ceil(spare_s / _HOP_S)) + 1)
    spans = (slice(*np.searchsorted(times_s, [start_s, start_s + WINDOW_S])) for start_s in starts_s)
    rates = np.array([_rate_per_min(times_s[span], angles_deg[span]) for span in spans])
    return rates[np.searchsorted((starts_s[1:] + starts_s[:-1] + WINDOW_S) / 2, at_s)]
