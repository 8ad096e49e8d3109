"""A folder of results belongs to one input. Only that input may replace them unasked."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware.monitor.settings import MonitorSettings
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats.origin import Origin
from host_tools.formats.source import SourceInfo
from host_tools.replacing import OtherInputError, free_name
from host_tools.results.earlier import came_from
from host_tools.results.input_mark import IDENTITY_LENGTH, Fingerprint, InputMark, read_mark, relative_to

REVIEWERS_WORK = ("corrections.*", "report-reviewed.html")  # which no analysis can make again


class Claim:
    def __init__(self, folder: Path, info: SourceInfo, force: bool) -> None:
        self._folder, self._info, self._force = folder, info, force
        self._given = Fingerprint.of(info.origin) if info.origin else None
        self._same, self._earlier_identity = True, ""
        self._check_mark()  # so as to refuse before the work

    def _check_mark(self) -> InputMark | None:
        mark, origin = read_mark(self._folder), self._info.origin
        if mark and mark.given and not (self._force or mark.given.matches(origin) or mark.fingerprint.matches(origin)):
            replaced = " as it was then" if origin and origin.path and str(origin.path) == mark.given.name else ""
            raise OtherInputError(self._folder, f"{mark.given.name}{replaced}")
        return mark

    def settle(
        self, signal: Origin | None, beats_s: NDArray[np.floating], settings: MonitorSettings, test: ExerciseTest | None
    ) -> InputMark | None:
        """The mark for the new results, whose times count through `signal`. Raises if they may not take the folder."""
        earlier = self._check_mark()  # again, as another run may have finished meanwhile
        if earlier:
            self._same = earlier.fingerprint.matches(signal)
        else:
            self._same = came_from(self._folder, self._info, beats_s)
            if not (self._same or self._force):
                raise OtherInputError(self._folder)
        self._earlier_identity = earlier.identity if earlier else "unmarked"
        if signal is None:
            return None
        fingerprint = self._given if self._given and signal is self._info.origin else Fingerprint.of(signal)
        identity = earlier.identity if earlier and self._same else fingerprint.digest[:IDENTITY_LENGTH]
        place = signal.path, relative_to(self._folder, signal.path)
        return InputMark(identity, fingerprint, *place, signal.reading, settings, test, self._given)

    def set_corrections_aside(self) -> None:
        """After `settle`: those made for another signal are neither lost nor applied."""
        for path in [] if self._same else [path for pattern in REVIEWERS_WORK for path in self._folder.glob(pattern)]:
            path.rename(free_name(path.with_name(f"replaced-{self._earlier_identity}-{path.name}")))
