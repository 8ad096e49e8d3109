"""Any ECG as potentials on electrodes, and a board to attach them to."""

import numpy as np
from numpy.typing import NDArray

from cnative.binding import RATE_HZ, UNITS_PER_UV
from firmware.errors import JpointError
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.formats.feed import monitor_leads, monitor_reader
from host_tools.formats.source import EcgSource
from host_tools.simulator.analog import Floats, FrontEnd, Harness
from host_tools.simulator.chip import EmulatedAds1298
from host_tools.simulator.patient import SyntheticPatient
from hw.ads1298.board import WCT, Board, Channel, load_board

MISSING_UV = 600_000.0  # a sample that the file lacks drives its channel to the rail
PIECE_SAMPLES = 10_000


def harness_of(board: Board) -> Harness:
    pairs = {channel.number: (channel.positive, channel.negative) for channel in board.channels}
    return [pairs.get(number, ("", "")) for number in range(1, 9)]


def chip_for(playback: "Playback") -> EmulatedAds1298:
    """For a board profile, the smallest part that has its channels."""
    highest = max(channel.number for channel in playback.board.channels)
    channels = next(channels for channels in (4, 6, 8) if channels >= highest)
    return EmulatedAds1298(FrontEnd(playback, harness_of(playback.board)), channels)


class Playback:
    """The eight standard leads go through `board`, by default TI's. Any other set gets a pair of electrodes a lead."""

    def __init__(self, source: EcgSource, board: Board | None = None) -> None:
        leads = monitor_leads(source.info)
        self._read, self.samples = monitor_reader(source)
        self._piece, self._piece_start = np.empty((0, len(leads))), 0
        self._standard = leads == INDEPENDENT_LEADS
        if self._standard:
            self.board = board or load_board("ti-ecg-fe")
            self.electrodes = ("RA", "LA", "LL", *leads[2:], "RL")
            wired = {name for channel in self.board.channels for name in (channel.positive, channel.negative)}
            if unknown := wired - {*self.electrodes, WCT}:
                raise JpointError(f"board {self.board.name} needs the electrode {min(unknown)}, which this ECG lacks")
        elif board:
            raise JpointError(f"--board needs an ECG with I, II and V1 to V6, and this one has {' '.join(leads)}")
        else:
            channels = tuple(Channel(n, lead, f"{lead}+", f"{lead}-") for n, lead in enumerate(leads, 1))
            self.board = Board("bipolar", channels)
            self.electrodes = (*(c.positive for c in channels), *(c.negative for c in channels), "RL")
        self._losses: list[tuple[int, float, float]] = []
        if isinstance(source, SyntheticPatient):
            for loss in source.scenario.electrode_losses:
                if not loss.loose:
                    self.detach(loss.electrode, loss.start_s, loss.end_s)

    def detach(self, electrode: str, start_s: float, end_s: float) -> None:
        self._losses.append((self.electrodes.index(electrode), start_s, end_s))

    def potentials_uv(self, samples: NDArray[np.int64]) -> Floats:
        leads_uv = self._leads_uv(np.minimum(samples, self.samples - 1))
        potentials = np.zeros((len(samples), len(self.electrodes)))
        if self._standard:  # RA is the zero, so LA is I, LL is II, and the WCT is a third of their sum
            potentials[:, 1:9] = leads_uv
            potentials[:, 3:9] += leads_uv[:, :2].sum(axis=1, keepdims=True) / 3
        else:
            potentials[:, : leads_uv.shape[1]] = leads_uv
        for column, start_s, end_s in self._losses:
            potentials[(samples >= start_s * RATE_HZ) & (samples < end_s * RATE_HZ), column] = np.nan
        return potentials

    def _leads_uv(self, samples: NDArray[np.int64]) -> Floats:
        first, last = int(samples[0]), int(samples[-1])
        if not self._piece_start <= first <= last < self._piece_start + len(self._piece):
            values = self._read(first, min(max(first + PIECE_SAMPLES, last + 1), self.samples))
            # The chip's step is finer than the monitor's, so values on the monitor's steps come through unchanged,
            # and a difference from `jpoint analyze` is a fault of the path and not a rounding.
            self._piece = np.nan_to_num(np.rint(values * UNITS_PER_UV) / UNITS_PER_UV, nan=MISSING_UV)
            self._piece_start = first
        return self._piece[samples - self._piece_start]
