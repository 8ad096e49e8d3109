"""One device, cut off in the middle of an episode, and the next start on the same card."""

import errno
import json
import logging
import math
import os
import shutil
import threading
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from firmware.daemon.memory_file import MemoryFile
from firmware.daemon.restart import FILE_NAME, RestartMemory
from firmware.daemon.system import SystemTime
from firmware.monitor.events import Notice, NoticeKind, State, StatusChange, StReading
from firmware.monitor.settings import Mode
from firmware.monitor.st.judge import KEPT, LOST, NOT_KEPT
from host_tools.analysis.monitoring import monitor_events
from host_tools.formats.recording import RecordingSource
from host_tools.simulator.faults import parse_fault
from host_tools.simulator.patient import Scenario, StShift, SyntheticPatient
from host_tools.simulator.rig import Rig
from tests.support.virtual_pi.oled import shows

pytestmark = pytest.mark.slow

CUT_OFF = SystemTime("first boot", 5000.0, 1.8e9, True)
RESTARTED = CUT_OFF._replace(since_boot_s=5005.0, unix_s=1.8e9 + 5)
NO_CLOCK = SystemTime("second boot", 25.0, 1.8e9 - 1800, False)  # back at the last time that was saved
ISCHEMIC = {"st_shifts": (StShift(-100, 999, -250),)}


def run(folder, moment, seconds, *faults, holds=(), clock=None, mode=None, **scenario):
    """Ends as a crash does, without `forget`. `clock` is the moment at which a network sets the time, 20 s in."""
    rig = Rig(
        SyntheticPatient(Scenario(duration_s=seconds, **scenario)), folder, [parse_fault(f) for f in faults], mode=mode
    )
    for hold in holds:
        rig.hold_button(*hold)
    events, now = [], [moment]
    with closing(RestartMemory(rig.settings, lambda: now[0])) as restart_memory:
        with closing(rig.switch_on(events.extend, restart_memory)) as device:
            device.study.clock_set = moment.clock_set
            if clock:
                rig.bench.at(20, lambda: (now.insert(0, clock), device.clock_was_set(clock.unix_s)))
            for _ in rig.steps():
                pass
            recording, view = device.recording_path(), rig.panel.view
            pixels = rig.display.pixels
        references = [e.detail for e in events if isinstance(e, Notice) and e.kind is NoticeKind.REFERENCE]
    stored = (folder / FILE_NAME).exists()
    return SimpleNamespace(view=view, pixels=pixels, references=references, recording=recording, stored=stored)


def replays_exactly(path):
    source, kinds = RecordingSource(path), StReading | StatusChange
    replayed = [event for events in monitor_events(source, source.header.monitor) for event in events]
    # The panel can follow a mark within the second, before the monitor's next word.
    recorded = [e._replace(time_s=math.ceil(e.time_s)) if isinstance(e, StatusChange) else e for e in source.events()]
    return [e for e in replayed if isinstance(e, kinds)] == [e for e in recorded if isinstance(e, kinds)]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    assert run(folder, CUT_OFF, 130, st_shifts=(StShift(50, 999, -250),)).view.state is State.ISCHEMIA
    return folder / FILE_NAME


@pytest.fixture
def card(first_run, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    shutil.copy(first_run, tmp_path)
    return tmp_path


def offer(folder, moment, **changes):
    settings = Rig(SyntheticPatient(Scenario(duration_s=1)), folder).settings
    with closing(RestartMemory(replace(settings, values=settings.values | changes), lambda: moment)) as restart_memory:
        return restart_memory.offer


@pytest.mark.parametrize("moment", [RESTARTED, NO_CLOCK], ids=["crash", "power cut"])
def test_the_episode_goes_on_after_a_restart_which_says_so_and_replays_exactly(card, caplog, moment):
    seen = run(card, moment, 60, **ISCHEMIC)
    assert (seen.references, seen.view.state) == ([KEPT], State.ISCHEMIA)
    assert f"reference {KEPT}" in caplog.text
    assert replays_exactly(seen.recording)


def test_the_display_says_that_the_reference_was_kept(card):
    assert shows(run(card, RESTARTED, 25).pixels, "REFERENCE KEPT")


def test_a_restart_with_no_heartbeat_is_not_silent(card, caplog):
    run(card, RESTARTED, 30, pauses=((0, 99),))
    assert "alarm on" in caplog.text


def test_without_the_file_the_ischemic_level_would_become_the_reference(tmp_path):
    assert run(tmp_path, RESTARTED, 60, **ISCHEMIC).view.state is not State.ISCHEMIA


def test_another_patient_gets_a_reference_of_their_own(card):
    (card / FILE_NAME).write_text((card / FILE_NAME).read_text().replace('"episode":true', '"episode":false'))
    before = (card / FILE_NAME).read_bytes()
    seen = run(card, NO_CLOCK, 40, axis_deg=-30)
    assert seen.references == [NOT_KEPT]
    assert shows(seen.pixels, "REFERENCE NOT KEPT")
    assert (card / FILE_NAME).read_bytes() != before


def test_electrodes_that_are_off_at_the_start_mean_a_new_hook_up(card, caplog):
    assert run(card, NO_CLOCK, 55, "lead-off:RL@0+8").references == [LOST]
    assert "dropped: every electrode is off" in caplog.text


@pytest.mark.parametrize(("off_s", "references"), [(120, [KEPT]), (7200, [KEPT, LOST])])
def test_a_clock_that_is_set_later_dates_the_power_cut(card, off_s, references):
    seen = run(card, NO_CLOCK, 60, clock=SystemTime("second boot", 45.0, CUT_OFF.unix_s + off_s, True))
    assert seen.references == references
    assert replays_exactly(seen.recording)


@pytest.mark.parametrize(
    ("moment", "offered"),
    [
        (CUT_OFF._replace(since_boot_s=5590.0, unix_s=1.9e9), True),  # the wall clock has jumped
        (CUT_OFF._replace(since_boot_s=5610.0), False),
        (SystemTime("second boot", 25.0, 1.8e9 + 590, True), True),
        (SystemTime("second boot", 25.0, 1.8e9 + 610, True), False),
        (NO_CLOCK._replace(unix_s=1.8e9 + 610), False),
        (NO_CLOCK._replace(since_boot_s=610.0), False),
    ],
)
def test_a_reference_known_to_be_over_ten_minutes_old_is_dropped(card, moment, offered):
    assert ("hookup" in (found := offer(card, moment)), found["episode"]) == (offered, True)


def test_other_settings_drop_it(card):
    assert offer(card, RESTARTED, **{"patient.age_years": 70}) == {"episode": True}


@pytest.mark.parametrize(
    "content", [b"", b"\xff\0", b"[]", b'{"at": [1]}', b'{"at": ["", 1, "x", true]}', b"[" * 10**6]
)
def test_a_damaged_file_is_dropped(card, content):
    (card / FILE_NAME).write_bytes(content)
    assert offer(card, RESTARTED) is None
    assert not (card / FILE_NAME).exists()


def test_nothing_is_stored_when_keeping_is_switched_off(tmp_path):
    rig = Rig(SyntheticPatient(Scenario(duration_s=35)), tmp_path)
    with closing(RestartMemory(replace(rig.settings, keep_reference=False))) as restart_memory:
        with closing(rig.switch_on(len, restart_memory)) as device:
            list(rig.steps())
        assert device.examination.reference
    assert not (tmp_path / FILE_NAME).exists()


def test_a_second_restart_before_any_beat_keeps_the_offer(card):
    assert run(card, RESTARTED, 3).stored
    assert offer(card, RESTARTED)


@pytest.mark.parametrize(
    ("seconds", "faults", "holds", "stored"),
    [
        (30, [], [], True),
        (30, ["lead-off:RL@22+0.5", "lead-off:V2@20+9"], [], True),
        (65, ["lead-off:RL@22+4"], [], True),
        (70, ["lead-off:RL@65+9"], [], False),
        (30, [], [(20, 27)], False),
        (65, [], [(20, 24)], False),
        (36, [], [(20, 24), (26, 30)], False),
    ],
    ids=[
        "nothing",
        "a loose electrode",
        "hooked up again",
        "unhooked",
        "a new reference",
        "recording ended",
        "a new recording",
    ],
)
def test_what_ends_the_hook_up_removes_the_file(card, seconds, faults, holds, stored):
    assert run(card, RESTARTED, seconds, *faults, holds=holds).stored == stored


def test_an_episode_whose_electrodes_were_off_at_the_crash_is_amber_until_the_button_answers(card):
    run(card, RESTARTED, 25, "lead-off:RL@20+9", **ISCHEMIC)
    seen = run(card, RESTARTED, 40, **ISCHEMIC)
    assert (seen.references, seen.view.state, seen.view.reason) == ([LOST], State.WARNING, "EPISODE? REF LOST")
    seen = run(card, RESTARTED, 70, holds=[(38, 48)], **ISCHEMIC)
    assert (seen.view.state, seen.view.reason) == (State.NORMAL, "RESTING ST ACCEPTED")
    assert replays_exactly(seen.recording)


def test_a_treadmill_test_goes_on_in_its_stage(tmp_path):
    run(tmp_path, CUT_OFF, 41, holds=[(8, 10)], mode=Mode.TREADMILL)
    assert run(tmp_path, RESTARTED, 20, mode=Mode.TREADMILL).view.clock in [f"STAGE 1 0:{s}" for s in range(44, 57)]


def test_a_stalled_or_failing_card_delays_nothing_and_leaves_the_file_whole(tmp_path, monkeypatch, caplog):
    (path := tmp_path / FILE_NAME).write_text('{"n": 0}')
    released = threading.Event()

    def stall_then_fail(descriptor):
        assert released.wait(30)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", stall_then_fail)
    with closing(MemoryFile(path)) as file:
        for n in (1, 2, 3):
            file.write({"n": n})
        released.set()
    assert json.loads(path.read_text()) == {"n": 0}
    assert caplog.text.count("No space left") == 1
