"""Whether some recordings can be one study, and where each lies in it. A refusal never names a patient."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import combinations, pairwise
from typing import NamedTuple

from firmware.errors import JpointError
from firmware.patient import Patient
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource

# A start is known to a second or two, and a recording's length to the drift of a quartz crystal.
CLOCK_SLACK_S, CLOCK_DRIFT = 3.0, 200e-6


class Timing(NamedTuple):
    sources: list[EcgSource]  # in order
    offsets_s: list[float]  # of each start from the first, in true seconds
    started: datetime | None
    warnings: list[str]


def check_alike(sources: Sequence[EcgSource]) -> None:
    for a, b in combinations(sources, 2):
        if difference := _difference(a, b):
            raise JpointError(f"{a.info.name} and {b.info.name} cannot be joined: {difference}")


def _difference(a: EcgSource, b: EcgSource) -> str:
    if _different_people(a.info.patient, b.info.patient):
        return "they are of different patients"
    if a.info.simulated != b.info.simulated:
        return "only one of them is simulated"
    if a.info.leads != b.info.leads:
        return f"their leads differ ({' '.join(a.info.leads)}; {' '.join(b.info.leads)})"
    if a.info.rate_hz != b.info.rate_hz:
        return f"their rates differ ({a.info.rate_hz:g} and {b.info.rate_hz:g} samples/s)"
    if isinstance(a, RecordingSource) != isinstance(b, RecordingSource):
        return "only one of them is a recording of the device's"
    if isinstance(a, RecordingSource) and isinstance(b, RecordingSource):
        if a.recording.id == b.recording.id:
            return "they overlap, being copies of one recording"
        if a.header.layout != b.header.layout:
            return "their leads were recorded with different board profiles"
        if a.header.monitor.mode != b.header.monitor.mode:
            return "one is a Holter recording and the other a treadmill test"
    return ""


def _different_people(a: Patient, b: Patient) -> bool:
    """An ID outranks a name, which can be spelt in two ways. A birthday may fall within a study."""
    first, second = (a.id, b.id) if a.id and b.id else (a.name, b.name)
    if first and second and first.casefold() != second.casefold():
        return True
    return bool(a.sex and b.sex and a.sex != b.sex) or bool(
        a.age_years and b.age_years and abs(a.age_years - b.age_years) > 1
    )


def patient_of(ordered: Sequence[EcgSource]) -> tuple[Patient, list[str]]:
    """Each field from the last recording that has it, since a later entry may be a correction; and warnings."""
    patient = Patient()
    for source in ordered:
        patient = patient.overlaid(source.info.patient)
    for before, source in pairwise(ordered):
        hookup = source.recording.hookup if isinstance(source, RecordingSource) else None
        if hookup and hookup.opening and not before.info.patient.label:
            raise JpointError(
                f"{before.info.name} names no patient, and this patient's study began with {source.info.name}: "
                "leave it out"
            )
    unnamed = [source.info.name for source in ordered if not source.info.patient.label]
    if not unnamed:
        return patient, []
    return patient, [f"no patient is named in {', '.join(unnamed)}, so nothing shows that all parts are of one person"]


def timing_of(sources: Sequence[EcgSource]) -> Timing:
    ordered = _ordered(sources)
    offsets_s, warnings = [0.0], []
    anchor = (started, 0.0) if (started := ordered[0].info.started) else None  # the first known time, and its offset
    for before, source in pairwise(ordered):
        length_s = before.info.samples / before.info.rate_hz * before.info.clock_ratio
        end_s, started = offsets_s[-1] + length_s, source.info.started
        # Within one boot the Pi's own count is exact, whatever was done to its clock.
        if (since_s := _within_boot_s(before, source)) is not None:
            offset_s = offsets_s[-1] + since_s
        elif started and anchor:
            offset_s = anchor[1] + (started - anchor[0]).total_seconds()
        else:
            assert isinstance(source, RecordingSource)  # nothing else is ordered without a time
            offset_s = end_s + source.header.since_boot_s
            warnings.append(
                f"the device had no clock to time the gap before {source.info.name}: it is taken as the "
                f"{source.header.since_boot_s:.0f} s that booting took, so times of day "
                + ("after it may be too early" if anchor else "before it may be too late")
            )
        if (overlap_s := end_s - offset_s) > CLOCK_SLACK_S + CLOCK_DRIFT * length_s:
            raise JpointError(
                f"{before.info.name} and {source.info.name} cannot be joined: they overlap by {overlap_s:.0f} s"
            )
        offsets_s.append(max(offset_s, end_s))
        anchor = anchor or ((started, offsets_s[-1]) if started else None)
    return Timing(ordered, offsets_s, anchor and anchor[0] - timedelta(seconds=anchor[1]), warnings)


def _within_boot_s(a: EcgSource, b: EcgSource) -> float | None:
    if isinstance(a, RecordingSource) and isinstance(b, RecordingSource) and a.header.boot_id == b.header.boot_id != "":
        return b.header.since_boot_s - a.header.since_boot_s
    return None


def _ordered(sources: Sequence[EcgSource]) -> list[EcgSource]:
    """By their times. A recording without one goes beside the one that the device made before or after it."""
    runs = _runs(sources)
    if len(runs) == 1:
        return runs[0]
    dated: list[tuple[datetime, list[EcgSource]]] = []
    for run in runs:
        if (started := next((source.info.started for source in run if source.info.started), None)) is None:
            raise JpointError(f"the order is unknown: {run[0].info.name} has no start time, so it cannot be joined")
        if dated and (started.tzinfo is None) != (dated[0][0].tzinfo is None):
            raise JpointError(
                f"the order is unknown: only one of {runs[0][0].info.name} and {run[0].info.name} has a time zone"
            )
        dated.append((started, run))
    return [source for _, run in sorted(dated, key=lambda pair: pair[0]) for source in run]


def _runs(sources: Sequence[EcgSource]) -> list[list[EcgSource]]:
    """Recordings that one device made one after the other."""
    runs = [[source] for source in sources]
    for source in sources:
        if isinstance(source, RecordingSource):
            own = next(run for run in runs if run[0] is source)
            for run in runs:
                if (
                    run is not own
                    and isinstance(run[-1], RecordingSource)
                    and run[-1].recording.id == source.header.follows
                ):
                    run += own
                    runs.remove(own)
                    break
    return runs
