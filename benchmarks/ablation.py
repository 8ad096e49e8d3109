"""Switch each rule of the monitor off in turn, and print what changes: in the tests, and on the recordings.

    python -m benchmarks.ablation [DATA]

DATA holds the folders edb, qtdb, ltstdb, mitdb, nsrdb, twadb and nstdb, or some of them.
The run fails if some rule is needed by no test.
"""

import os
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from math import inf
from pathlib import Path
from typing import Any
from unittest.mock import PropertyMock, patch

import pytest

from cnative.core import Reading
from firmware.monitor.events import Episode, Event
from firmware.monitor.settings import MonitorSettings
from firmware.monitor.st import (
    conduction,
    episodes,
    evidence,
    findings,
    hookup,
    judge,
    lead_watch,
    reference,
    resting,
    single_beats,
    steps,
)
from firmware.monitor.st.judge import Judge
from firmware.monitor.st.levels import LeadMap
from host_tools.analysis.monitoring import monitor_events
from host_tools.evaluation import stress
from host_tools.evaluation.running import open_record
from host_tools.formats.feed import monitor_leads
from host_tools.formats.source import EcgSource

SWITCH = "JPOINT_RULE_OFF"
TESTS = [f"tests/firmware/monitor/test_{name}.py" for name in ("decisions", "rules")]
DATABASES = ("edb", "qtdb", "ltstdb", "mitdb", "nsrdb")
RULES: dict[str, AbstractContextManager[Any]] = {
    **{f"evidence: {hold}": patch.dict(evidence.EVIDENCE, {hold: lambda seen: 0}) for hold in evidence.EVIDENCE},
    "evidence: all leads shrink": patch.object(judge, "is_shrinking", lambda leads, fast: False),
    "evidence: another path of excitation": patch.object(evidence, "ABERRANT_UV_S", inf),
    "step: size of the QRS change": patch.object(steps, "QRS_CHANGE", 0),
    "step: a rotation": patch.object(steps, "ROTATION_DEG", 0),
    "step: still before and after": patch.object(steps, "STILL_SHARE", inf),
    "episode: longer in noise": patch.object(episodes, "NOISY_WINDOWS", 1),
    "episode: ends when settled": patch.object(episodes, "FLANK_S", inf),
    "episode: a long one recovers slowly": patch.object(episodes, "RECOVERY_SHARE", 0),
    "episode: apart from a standing change": patch.object(episodes, "STANDING_S", inf),
    "episode: ends when unmeasured": patch.object(episodes, "UNMEASURED_S", inf),
    "episode: keeps its reference": patch.object(lead_watch.LeadWatch, "in_episode", PropertyMock(return_value=False)),
    "reference: from a clean signal": patch.object(reference, "GOOD_NOISE_UV", inf),
    "reference: takes in no change while young": patch.object(reference, "YOUNG_MINUTES", 0),
    "reference: follows drift": patch.object(reference.Reference, "follow", lambda reference, level: None),
    "reference: retaken if false": patch.object(hookup, "UNLIKE_READINGS", inf),
    "amber: drift from hook-up": patch.object(lead_watch, "DRIFT_UV", inf),
    "amber: raised in itself": patch.object(resting, "elevation_limit_uv", lambda lead, sex, age_years: inf),
    "amber: lowered in itself": patch.object(resting, "DEPRESSION_UV", inf),
    "amber: a lead alone": patch.object(resting, "ALONE_FACTOR", inf),
    "green: a lone lead with a large QRS": patch.object(resting, "ALONE_QRS_SHARE", 0),
    "green: a lone lead with a normal J point": patch.object(resting, "ALONE_J_SHARE", -inf),
    "green: early repolarisation": patch.object(resting, "T_OVER_J", inf),
    "green: the foot of T settles": patch.object(lead_watch, "AMBER_UV", -inf),
    "green: single beats scatter": patch.object(single_beats, "SCATTERS", 0),
    "amber: left block": patch.object(conduction, "LEFT_BLOCK_SIGNS", {}),
    "amber: outlasts its cause": patch.object(findings, "CLEAN_READINGS", 1),
    "amber: the last two beats": patch.object(single_beats, "HOLD_S", 0),
    "T wave: normally inverted leads": patch.object(lead_watch, "NORMALLY_INVERTED", ()),
}

Readings = list[tuple[float, Reading | None, float | None, bool]]


@pytest.fixture(autouse=True)
def rule_off() -> Iterator[None]:
    """This module is also the plugin that switches the rule off inside pytest."""
    with RULES.get(os.environ[SWITCH], nullcontext()):
        yield


def first_failure(rule: str) -> str:
    command = [sys.executable, "-m", "pytest", "-q", "-x", "--tb=no", "-p", "benchmarks.ablation", *TESTS]
    run = subprocess.run(command, env=os.environ | {SWITCH: rule}, capture_output=True, text=True, check=False)
    if run.returncode not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        sys.exit(f"pytest could not run: {run.stdout}{run.stderr}")
    return failed[1] if (failed := re.search(r"^FAILED \S+::(\w+)", run.stdout, re.MULTILINE)) else ""


def sources(data: Path) -> Iterator[EcgSource]:
    """The recordings, and resting ECGs in twice the treadmill noise, where every episode is a false one."""
    for header in (header for name in DATABASES for header in sorted((data / name).glob("*.hea"))):
        yield open_record(header.with_suffix(""))
    for header in sorted((data / "twadb").glob("*.hea")):
        noise_uv = 2 * stress.exercise_noise_uv(data / "nstdb", header.stem, seed=1)
        yield stress.as_source(header.stem, stress.resting_ecg(header.with_suffix("")).leads_uv + noise_uv)


def readings_of(source: EcgSource) -> tuple[tuple[str, ...], Readings]:
    """All that the decisions rest on, so that the signal has to go through the core only once."""
    readings, update = [], Judge.update

    def note(rules: Judge, now_s: float, reading: Reading | None, rate_bpm: float | None, events: list[Event]) -> Any:
        readings.append((now_s, reading, rate_bpm, rules.paced))
        return update(rules, now_s, reading, rate_bpm, events)

    with patch.object(Judge, "update", note):
        for _ in monitor_events(source, MonitorSettings()):
            pass
    return monitor_leads(source.info), readings


def outcome(leads: tuple[str, ...], readings: Readings) -> Counter[str]:
    rules, events, counts = Judge(LeadMap(leads), MonitorSettings()), list[Event](), Counter[str]()
    for now_s, reading, rate_bpm, rules.paced in readings:
        rules.update(now_s, reading, rate_bpm, events)
        counts["red" if rules.findings.red else "amber" if rules.findings.amber or rules.conduction.limit else ""] += 5
    rules.finish(readings[-1][0], events)
    counts["episodes"] = sum(isinstance(event, Episode) for event in events)
    return counts


def main() -> int:
    data = Path(sys.argv[1] if sys.argv[1:] else os.environ.get("JPOINT_DATA", "data"))
    records = [readings_of(source) for source in sources(data)]
    if failure := first_failure(""):
        sys.exit(f"{failure} fails with every rule on")
    before = [outcome(*record) for record in records]
    print(f"{len(records)} recordings, in Holter mode. With the rule off:")
    print(f"{'Rule':<42} Records Episodes Red, min Amber, min  First test to fail")
    idle = 0
    for rule, switch in RULES.items():
        with switch:
            after = [outcome(*record) for record in records]
        changed = sum(a != b for a, b in zip(after, before, strict=True))
        more = {key: sum(a[key] for a in after) - sum(b[key] for b in before) for key in ("episodes", "red", "amber")}
        failure = first_failure(rule)
        idle += not failure
        figures = f"{changed:7} {more['episodes']:+8} {more['red'] / 60:+8.0f} {more['amber'] / 60:+10.0f}"
        print(f"{rule:<42} {figures}  {failure or 'NONE'}", flush=True)
    return int(idle > 0)


if __name__ == "__main__":
    sys.exit(main())
