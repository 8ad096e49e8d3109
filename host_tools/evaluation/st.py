"""How well a known ST shift is measured in treadmill noise, with the SVD, without it, and as published."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmware.monitor.alignment import Floats
from firmware.monitor.events import Episode, StReading
from firmware.monitor.leads import INDEPENDENT_LEADS
from host_tools.evaluation import stress
from host_tools.evaluation.episodes import Span, merged, overlap, st_spans
from host_tools.evaluation.running import Database, Runner, events_of, only
from host_tools.evaluation.tables import NOT_MEASURED, Table, number, percent
from host_tools.simulator.patient import StShift
from host_tools.simulator.patient_scenarios import lead_shares

_SETTLING_S = 30  # after the shift is whole, for the averages to catch up


class Case(NamedTuple):
    errors_uv: Floats  # [readings, 8] while the shift is whole; NaN where not measured
    growing_errors_uv: Floats  # the same before that, from the start of the shift
    kept: float  # share of the shift in its main lead; 0 if never measured
    flag_delay_s: float  # from when the shift passed half its size; infinite if it was not flagged


class Score(NamedTuple):
    cases: list[Case]  # one for each of stress.SHIFTS
    false_episodes: int


def measure_case(leads_uv: Floats, shift: StShift, method: str) -> Case:
    events = list(events_of(stress.as_source("case", leads_uv), method))
    readings = [event for event in events if isinstance(event, StReading)]
    times_s = np.array([reading.time_s for reading in readings])
    by_lead = ({lead.lead: lead.deviation_uv for lead in reading.leads} for reading in readings)
    found_uv = np.array([[levels[lead] for lead in INDEPENDENT_LEADS] for levels in by_lead], dtype=np.float64)
    errors_uv = found_uv - shift.size_uv * shift.share(times_s)
    whole_s = shift.start_s + shift.ramp_s + _SETTLING_S
    whole = (times_s >= whole_s) & (times_s <= shift.end_s - shift.ramp_s)
    growing = (times_s >= shift.start_s) & (times_s < whole_s)
    main_uv = found_uv[whole, lead_shares(shift.territory).argmax()]
    kept = np.nanmedian(main_uv) / shift.size_uv if np.isfinite(main_uv).any() else 0.0
    true = Span(shift.start_s + shift.ramp_s / 2, shift.end_s - shift.ramp_s / 2)
    episodes = [event for event in events if isinstance(event, Episode)]
    delay_s = math.inf
    if overlap([true], merged(st_spans(episodes))).matched:
        delay_s = min(episode.flagged_s for episode in episodes if episode.end_s > true.start_s) - true.start_s
    return Case(errors_uv[whole], errors_uv[growing], float(kept), delay_s)


def score_record(
    methods: Sequence[str], noise_folder: Path, seed: int, condition: str, record: Path
) -> dict[str, Score]:
    ecg = stress.resting_ecg(record)
    noisy_uv = ecg.leads_uv + stress.exercise_noise_uv(noise_folder, record.name, seed, condition)
    quiet = stress.as_source(record.name, noisy_uv)
    scores = {method: Score([], len(merged(st_spans(only(Episode, quiet, method))))) for method in methods}
    for shift in stress.SHIFTS:
        shifted_uv = noisy_uv + ecg.shift_uv(shift)
        for method in methods:
            scores[method].cases.append(measure_case(shifted_uv, shift, method))
    return scores


def _rms(errors_uv: Floats) -> str:
    measured_uv = errors_uv[np.isfinite(errors_uv)]
    return number(np.sqrt(np.mean(measured_uv**2))) if len(measured_uv) else NOT_MEASURED


def _cells(scores: Sequence[Score]) -> list[object]:
    cases = [case for score in scores for case in score.cases]
    errors_uv = np.concatenate([case.errors_uv for case in cases])
    kept = 100 * np.array([case.kept for case in cases])
    delays_s = [case.flag_delay_s for case in cases if case.flag_delay_s < math.inf]
    return [
        percent(int(np.isfinite(errors_uv).sum()), errors_uv.size),
        _rms(errors_uv),
        number(float(np.median(kept)), 0),
        number(kept.min(), 0),
        f"{len(delays_s)} of {len(cases)}",
        sum(score.false_episodes for score in scores),
        _rms(np.concatenate([case.growing_errors_uv for case in cases])),
        number(float(np.median(delays_s)), 0) if delays_s else NOT_MEASURED,
    ]


def st_tables(
    runner: Runner,
    database: Database,
    noise_folder: Path,
    methods: Sequence[str],
    seed: int,
    per_record: bool = True,
    condition: str = "treadmill",
) -> list[Table]:
    stress.check_noise_folder(noise_folder)
    scores = runner.each(
        f"ST of {database.name}", partial(score_record, methods, noise_folder, seed, condition), database.records
    )
    columns = ["Measured %", "RMS error uV", "Median kept %", "Least kept %", "Flagged", "False episodes"]
    columns += ["RMS error while growing uV", "Median s to the flag"]
    noises = ", ".join(f"{kind} {rms_uv}" for kind, rms_uv in stress.NOISE_UV.items())
    gains = ", ".join(map(str, stress.CONDITIONS[condition]))
    name = database.name if condition == "treadmill" else f"{database.name}, {condition}"
    note = (
        f"Each of {len(scores)} records is repeated to {stress.DURATION_S // 60} min, with recorded noise at every "
        f"electrode ({noises} uV RMS) and {stress.MAINS_UV} uV of mains, times {gains} at RA, LA, LL and V1 to V6; "
        f"seed {seed}. It is run with a "
        f"{stress.SHIFT_UV} uV shift in each of three territories, and once with none, for the false episodes. The "
        "error is that of the deviation in the eight measured leads while the shift is whole; kept is its median "
        "in the main lead. The error while the shift grows includes the monitor's delay. The time to the flag counts "
        "from when the shift passed half its size."
    )
    gross = [[method, *_cells([score[method] for score in scores.values()])] for method in methods]
    tables = [Table(f"A known ST shift in noise: {name}", note, ["Method", *columns], gross)]
    if per_record:
        each = [[method, record.name, *_cells([s[method]])] for method in methods for record, s in scores.items()]
        title = f"A known ST shift by record: {name}"
        tables.append(Table(title, "Scored as above.", ["Method", "Record", *columns], each, labels=2))
    return tables
