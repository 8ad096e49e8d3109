"""The one shape in which every file format, and the synthetic patient, offers an ECG."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.events import Notice
from firmware.patient import Patient
from host_tools.formats.origin import Origin

PIECE_SAMPLES = 50_000


@dataclass
class SourceInfo:
    name: str
    leads: tuple[str, ...]  # every ECG channel: unique, in the standard spelling where there is one
    rate_hz: float
    samples: int
    simulated: bool = False
    patient: Patient = field(default_factory=Patient)
    started: datetime | None = None
    warnings: list[str] = field(default_factory=list)
    time_zone: str | None = None  # an IANA name, such as "Europe/Berlin"
    clock_ratio: float = 1.0  # true seconds for each second of the recording, where its rate was measured
    notes: list[Notice] = field(default_factory=list)  # the file's own annotations, in order of time
    high_pass_hz: float | None = None  # the corner of the recorder's filter, where it is known
    st_limited: str = ""  # why this source's ST can never be called normal, as the panel shows it
    origin: Origin | None = field(default=None, compare=False, repr=False)  # None for the synthetic patient


class EcgSource(ABC):
    info: SourceInfo

    @abstractmethod
    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        """Microvolts [stop - start, leads] at the source's own rate; NaN where a sample is missing."""

    def next_stored(self, sample: int) -> int:
        """The first sample from this one on that may be present, so that a long gap need not be read."""
        return sample

    def pieces(self) -> Iterator[NDArray[np.float64]]:
        for start in range(0, self.info.samples, PIECE_SAMPLES):
            yield self.read(start, min(start + PIECE_SAMPLES, self.info.samples))
