"""The analysis of samples that are still arriving. It ends in the study that a file of them would give."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from firmware.monitor.events import Event
from host_tools.analysis.monitoring import SourceMonitor
from host_tools.analysis.request import Request, prepare
from host_tools.analysis.writer import Analysed, StudyWriter
from host_tools.formats.amplitude import check_amplitude
from host_tools.formats.channels import check_length
from host_tools.formats.feed import PIECE_SAMPLES
from host_tools.formats.options import MAX_DAYS
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.spool import Spool
from host_tools.replacing import names_like
from host_tools.resting.intervals import AT_START_S

SPOOL_PATH = Path("recordings/stream.hea")  # within the results
KEPT_SAMPLES = 1000  # more than the resampler looks back, at the highest rate


class _Newest(EcgSource):
    """The end of a growing signal."""

    def __init__(self, info: SourceInfo) -> None:
        self.info, self._values_uv = info, np.empty((0, len(info.leads)))

    def add(self, values_uv: NDArray[np.float64]) -> None:
        self._values_uv = np.concatenate([self._values_uv[-KEPT_SAMPLES:], values_uv])
        self.info.samples += len(values_uv)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        first = self.info.samples - len(self._values_uv)
        return self._values_uv[start - first : stop - first]


class LiveAnalysis:
    """Use it in a `with` block. The samples are kept in `folder`; without one, only those of the first minutes are.

    `info` starts with no samples. Its notes and warnings may be added to until the end.
    """

    def __init__(self, info: SourceInfo, request: Request, folder: Path | None) -> None:
        self.info, self._newest, self._whole = info, _Newest(info), folder is not None
        self.settings, exercise = prepare(self._newest, request)
        self._monitor = SourceMonitor(self._newest, self.settings)
        self.monitor = self._monitor.monitor
        with ExitStack() as stack:
            self._writer = stack.enter_context(StudyWriter(folder, info, self.settings, exercise, request))
            headers = names_like(self._writer.folder / SPOOL_PATH)
            self._spool = Spool(next(h for h in headers if not (h.exists() or h.with_suffix(".dat").exists())), info)
            self._stack = stack.pop_all()

    def add(self, values_uv: NDArray[np.float64]) -> list[Event]:
        """[samples, leads], with NaN where one is missing."""
        if (self.info.samples + len(values_uv)) / self.info.rate_hz > MAX_DAYS * 86400:
            raise JpointError(f"a study holds at most {MAX_DAYS} days: finish this one, and start another")
        events: list[Event] = []
        for start in range(0, len(values_uv), PIECE_SAMPLES):
            piece_uv = values_uv[start : start + PIECE_SAMPLES]
            if self._whole or self.info.samples < (AT_START_S + 1) * self.info.rate_hz:
                self._spool.add(piece_uv)
            self._newest.add(piece_uv)
            events += self._advance(last=False)
        return events

    def skip(self, samples: int) -> list[Event]:
        """Lets time pass over samples that were lost."""
        return self.add(np.broadcast_to(np.nan, (samples, len(self.info.leads))))

    def _advance(self, *, last: bool) -> list[Event]:
        events = [event for batch in self._monitor.advance(last=last) for event in batch]
        self._writer.add(events)
        return events

    def finish(self, claimed_uv_per_unit: float | None = None) -> Analysed:
        """`claimed_uv_per_unit` is a unit that the user gave, and that the amplitude is checked against."""
        check_length(self.info.samples, self.info.rate_hz)
        self._advance(last=True)
        source = self._spool.source()
        source.info.warnings = self.info.warnings
        check_amplitude(source, claimed_uv_per_unit)
        return self._writer.finish(source)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)
