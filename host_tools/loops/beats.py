"""Cuts the normal beats of a recording out as X, Y and Z."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from firmware.errors import JpointError
from firmware.monitor.alignment import Floats, to_xyz
from firmware.monitor.events import Beat, BeatLabel
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.loops.ensemble import MAX_SHIFT_S, NOISE_S, BeatLayout

FRANK_LEADS = ("X", "Y", "Z")
# A QRS moves 50 uV or more in a millisecond, so shifts in whole samples would swamp its true variability.
FINE_RATE_HZ = 4000
_LEVEL_S = 0.020  # the end of the PR segment: one period of 50 Hz hum
_FURTHEST_KNOT_S = 2.5
_PIECE_S = 60.0
_MARGIN_SAMPLES = 12  # over which a spline forgets its end, or a missing sample


def loop_leads(info: SourceInfo) -> tuple[str, ...]:
    """Frank's leads if the recording has them, else the eight that the inverse Dower matrix needs."""
    for leads in (FRANK_LEADS, INDEPENDENT_LEADS):
        if set(leads) <= set(info.leads):
            return leads
    missing = ", ".join(lead for lead in INDEPENDENT_LEADS if lead not in info.leads)
    raise JpointError(f"{info.name}: loops need Frank's X, Y and Z, or I, II and V1 to V6; there is no {missing}")


class BeatCutter:
    def __init__(self, source: EcgSource, beats: Sequence[Beat]) -> None:
        self._source = source
        self._columns = [source.info.leads.index(lead) for lead in loop_leads(source.info)]
        normal = [beat for beat in beats if beat.label == BeatLabel.NORMAL]
        edges_s = [
            (beat.qrs_onset_s - beat.time_s, beat.j_s - beat.time_s)
            for beat in normal
            if beat.qrs_onset_s is not None and beat.j_s is not None
        ]
        if not edges_s:
            raise JpointError(f"{source.info.name}: no normal beat with a clear QRS complex was found")
        onset_s, j_s = np.median(edges_s, axis=0)
        self.times_s = np.array([beat.time_s for beat in normal])
        first = round((NOISE_S + MAX_SHIFT_S) * FINE_RATE_HZ)
        self.layout = BeatLayout.around(slice(first, first + round((j_s - onset_s) * FINE_RATE_HZ)), FINE_RATE_HZ)
        self._offsets_s = onset_s + (np.arange(self.layout.qrs.stop + self.layout.max_shift) - first) / FINE_RATE_HZ

    def pieces(self) -> Iterator[tuple[Floats, Floats]]:
        """Times [n] and beats [n, rows, 3], zero at the PR segment. Beats that lack a sample or a lead are left out."""
        for times_s in np.split(self.times_s, np.flatnonzero(np.diff(self.times_s // _PIECE_S)) + 1):
            times_s, beats = self._read(times_s)
            if len(times_s):
                yield times_s, self._levelled(times_s, beats)

    def _read(self, times_s: Floats) -> tuple[Floats, Floats]:
        info = self._source.info
        positions = np.add.outer(times_s, self._offsets_s) * info.rate_hz
        firsts = positions[:, 0].astype(np.int64) - _MARGIN_SAMPLES
        stops = positions[:, -1].astype(np.int64) + _MARGIN_SAMPLES
        inside = (firsts >= 0) & (stops <= info.samples)
        if not inside.any():
            return times_s[:0], np.empty((0, len(self._offsets_s), 3))
        start, stop = int(firsts[inside][0]), int(stops[inside][-1])
        leads = self._source.read(start, stop)[:, self._columns]
        xyz = leads if len(self._columns) == len(FRANK_LEADS) else to_xyz(leads)
        missing = np.append(0, np.cumsum(np.isnan(xyz).any(axis=1)))
        whole = inside & (missing.take(firsts - start, mode="clip") == missing.take(stops - start, mode="clip"))
        # A flat or railed lead is no part of the loop, and would bend it unnoticed.
        changes = np.cumsum(np.diff(leads, axis=0, prepend=leads[:1]) != 0, axis=0)
        first_rows, last_rows = (changes.take(at - start, axis=0, mode="clip") for at in (firsts, stops - 1))
        whole &= (last_rows > first_rows).all(axis=1)
        return times_s[whole], scipy.interpolate.CubicSpline(np.arange(start, stop), np.nan_to_num(xyz))(
            positions[whole]
        )

    def _levelled(self, times_s: Floats, beats: Floats) -> Floats:
        """Take away the line from each beat's PR segment to the next one's, where that is near."""
        rows = slice(self.layout.qrs.start - round(_LEVEL_S * FINE_RATE_HZ), self.layout.qrs.start)
        levels = beats[:, rows].mean(axis=1)
        intervals_s = np.diff(times_s)[:, None]
        slopes = np.zeros_like(levels)
        slopes[:-1] = np.diff(levels, axis=0) / intervals_s * (intervals_s <= _FURTHEST_KNOT_S)
        since_s = self._offsets_s - self._offsets_s[rows].mean()
        return np.asarray(beats - levels[:, None] - slopes[:, None] * since_s[:, None])
