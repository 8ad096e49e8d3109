"""Samples that are kept as they arrive, as a WFDB record that holds exactly what the monitor was given."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cnative.binding import UNITS_PER_UV
from host_tools.formats import origin
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.units import Units
from host_tools.formats.wfdb.reader import open_wfdb

MISSING = np.iinfo(np.int32).min


class Spool:
    """Its header gives no length, so the record can be read however the program ends."""

    def __init__(self, header: Path, info: SourceInfo) -> None:
        """Neither `header` nor the file beside it with the suffix .dat may exist."""
        self.header, self._samples = header, header.with_suffix(".dat")
        self._reading = ReadOptions(leads=tuple(f"{k}={lead}" for k, lead in enumerate(info.leads, 1)))
        lines = [f"{header.stem} {len(info.leads)} {float(info.rate_hz)!r}"]
        lines += [f"{self._samples.name} 32 {1000 * UNITS_PER_UV}(0)/mV 32 0 0 0 0 {lead}" for lead in info.leads]
        lines += ["# SIMULATED: this ECG did not come from a patient."] * info.simulated
        header.parent.mkdir(parents=True, exist_ok=True)
        with header.open("x", encoding="utf-8", newline="\n") as file:
            file.writelines(f"{line}\n" for line in lines)
        self._samples.touch(exist_ok=False)

    def add(self, values_uv: NDArray[np.float64]) -> None:
        samples, missing = Units.from_uv(values_uv)
        with self._samples.open("ab") as file:
            file.write((samples if missing is None else np.where(missing, MISSING, samples)).astype("<i4").tobytes())

    def source(self) -> EcgSource:
        source = open_wfdb(self.header, self._reading)
        source.info.origin = origin.of_files(self.header, self._reading, [self._samples])
        return source
