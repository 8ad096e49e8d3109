"""The device on the emulated bench, watched at its pins and its display."""

import errno
import logging
import os
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from firmware.daemon.system import service_log
from firmware.monitor.events import Beat, Episode, Notice, NoticeKind, State, StatusChange, StReading
from firmware.monitor.settings import Mode
from firmware.stream import Mark, MarkKind
from host_tools.analysis.monitoring import monitor_events
from host_tools.formats.recording import RecordingSource
from host_tools.simulator.faults import parse_fault
from host_tools.simulator.patient import Scenario, StShift, SyntheticPatient
from host_tools.simulator.rig import Rig
from hw.leds import Led
from tests.support.virtual_pi.oled import shows

pytestmark = pytest.mark.slow


def run(folder, *faults, holds=(), mode=None, **scenario):
    patient = SyntheticPatient(Scenario(**{"duration_s": 90} | scenario))
    rig, events = Rig(patient, folder, [parse_fault(text) for text in faults], mode=mode), []
    for hold in holds:
        rig.hold_button(*hold)
    with closing(rig.switch_on(events.extend)):
        seen = [(time_s, rig.lit(), rig.display.pixels, rig.buzzing()) for time_s in rig.steps()]
    assert not rig.lit()
    times_s = np.array([each[0] for each in seen])
    return SimpleNamespace(
        patient=patient,
        events=events,
        lit_s=lambda led: times_s[[led in lit for _, lit, *_ in seen]],
        buzzing_s=times_s[[each[3] for each in seen]],
        leds=lambda time_s: seen[np.searchsorted(times_s, time_s)][1] - {Led.HEARTBEAT},
        screen=lambda time_s: seen[np.searchsorted(times_s, time_s)][2],
        notices=lambda kind: [event for event in events if isinstance(event, Notice) and event.kind is kind],
        recording=lambda number=1: RecordingSource(folder / "recordings" / f"{number:06d}.jpr"),
    )


def marks(recording):
    return [(item.kind, round(item.sample / 500)) for item in recording.items() if isinstance(item, Mark)]


def test_it_learns_then_shows_normal_and_blinks_once_a_beat(tmp_path):
    seen = run(tmp_path, mode=Mode.TREADMILL, rate_bpm=150, duration_s=70)
    assert shows(seen.screen(20), "LEARNING")
    assert seen.lit_s(Led.NORMAL).min() > 29.9
    assert seen.leds(65) == {Led.NORMAL}
    lit_s = seen.lit_s(Led.HEARTBEAT)
    flashes_s = lit_s[(np.diff(lit_s, prepend=0) > 0.06) & (lit_s > 20) & (lit_s < 60)]
    assert len(flashes_s) == pytest.approx(100, abs=1)
    assert np.abs(np.subtract.outer(flashes_s - 3, seen.patient.beat_times_s)).min(axis=1).max() < 0.08


@pytest.mark.parametrize(
    ("fault", "name", "end_s"),
    [
        ("drdy-stop@60", "DRDY stopped", 60.2),
        ("drdy-stuck@60+5", "DRDY stopped", 65),
        ("zeros@60", "SPI reads all 00", 62),
        ("ones@60", "SPI reads all FF", 62),
        ("zero-channels@60+8", "channels read 0", 68),
        ("bad-status@60", "bad status word", 62),
        ("reset@60", "chip reset", 60.2),
        ("register@60", "registers changed", 60.2),
    ],
)
def test_a_fault_is_shown_logged_recorded_and_survived(tmp_path, caplog, fault, name, end_s):
    seen = run(tmp_path, fault)
    assert seen.leds(59) == seen.leds(89) == {Led.NORMAL}
    noticed_s = seen.lit_s(Led.FAULT).min()
    assert 60 <= noticed_s < 60.15
    assert seen.leds(noticed_s) == {Led.FAULT}
    assert shows(seen.screen(noticed_s), name.upper())
    assert not [time_s for time_s in seen.lit_s(Led.NORMAL) if noticed_s <= time_s < end_s]
    assert name in caplog.text
    stored = [event for event in seen.recording().events() if isinstance(event, Notice) and name in event.detail]
    assert [n.kind for n in stored if n.kind is not NoticeKind.GAP] == [NoticeKind.FAULT, NoticeKind.RECOVERED]
    assert State.RHYTHM not in {event.state for event in seen.events if isinstance(event, StatusChange)}
    if end_s == 65:
        assert shows(seen.screen(64), "CYCLE POWER")
    assert not seen.notices(NoticeKind.PAUSE) + seen.notices(NoticeKind.FLAG)  # dead wires are not a still heart
    later_s = [event.time_s for event in seen.events if isinstance(event, Beat) and event.time_s > 75]
    assert later_s == pytest.approx(seen.patient.beat_times_s[seen.patient.beat_times_s > 75][: len(later_s)], abs=0.02)
    assert len(later_s) > 15


LEDS_OF = {
    State.LEARNING: set(),
    State.NORMAL: {Led.NORMAL},
    State.WARNING: {Led.WARNING},
    State.CANNOT_MEASURE: {Led.FAULT},
}


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("reset@50.4", "CHIP RESET"),
        ("zero-channels@50.4+3", "CHANNELS READ 0"),
        ("stall@50.4+6", "NO SAMPLES"),
        ("lead-off:V2@50.4+4", "OFF: V2"),
        ("lead-off:RL@50.4+0.1", "OFF: RL OR ALL"),
    ],
)
def test_the_status_events_are_what_the_leds_showed(tmp_path, fault, reason):
    seen = run(tmp_path, fault, duration_s=80)
    changes = [event for event in seen.events if isinstance(event, StatusChange)]
    assert changes == [event for event in seen.recording().events() if isinstance(event, StatusChange)]
    times_s = np.array([change.time_s for change in changes])
    assert times_s[0] == 0
    assert (np.diff(times_s) >= 0).all()
    first = changes[np.searchsorted(times_s, 50)]
    assert first == (pytest.approx(50.4, abs=0.3), State.CANNOT_MEASURE, reason)
    assert changes[-1].state is State.NORMAL
    for time_s in np.arange(0.1, 79, 0.1):
        near = changes[np.searchsorted(times_s, max(time_s - 1, 0), "right") - 1 : np.searchsorted(times_s, time_s + 1)]
        leds = seen.leds(time_s)
        assert {Led.NORMAL in leds} <= {change.state is State.NORMAL for change in near}, time_s
        assert any(LEDS_OF[change.state] <= leds for change in near), time_s


def test_a_tap_silences_the_buzzer_and_still_marks_but_a_longer_press_does_not_silence(tmp_path):
    holds = [(125, 127), (140, 140.2)]
    seen = run(tmp_path, holds=holds, mode=Mode.TREADMILL, duration_s=160, st_shifts=(StShift(50, 999, -250),))
    assert seen.buzzing_s.min() == seen.lit_s(Led.ISCHEMIA).min() < 125
    assert 130 < seen.buzzing_s.max() < 140.4
    assert shows(seen.screen(141), "MARK+SILENCE")
    assert seen.leds(159) == {Led.ISCHEMIA}
    assert marks(seen.recording()) == [
        (MarkKind.EXERCISE, 127),
        (MarkKind.STAGE, 127),
        (MarkKind.SILENCE, 140),
        (MarkKind.EVENT, 140),
    ]


def test_asystole_sounds_flashes_and_stays_on_the_display_until_a_tap(tmp_path):
    seen = run(tmp_path, "lead-off:V2@42+12", holds=[(95, 95.2)], duration_s=100, pauses=((40, 55),))
    assert 44 <= seen.buzzing_s.min() == seen.lit_s(Led.ISCHEMIA).min() < 48
    assert shows(seen.screen(50), "RHYTHM ALARM")
    assert seen.buzzing_s.max() < 85
    assert any(shows(seen.screen(time_s), "WAS: ASYSTOLE") for time_s in range(88, 95))
    assert 92 < seen.lit_s(Led.ISCHEMIA).max() < 95.4
    assert not any(shows(seen.screen(time_s), "WAS:") for time_s in (98, 99.5))


def levels(seen):
    readings = [event for event in seen.events if isinstance(event, StReading) and event.time_s > 15]
    return np.array([[lead.st_uv for lead in reading.leads] for reading in readings], dtype=float)


def beats_s(seen):
    return [event.time_s for event in seen.events if isinstance(event, Beat)]


def test_missed_samples_do_not_disturb_st(tmp_path):
    clean = run(tmp_path / "a", duration_s=60)
    stalls = [f"stall@{time_s:.3f}+{0.004 + n % 2 * 0.002}" for n, time_s in enumerate(np.arange(5, 59, 0.437))]
    seen = run(tmp_path / "b", *stalls, duration_s=60)
    assert np.isnan(seen.recording().read(0, 30_000)[:, 0]).sum() > 150
    assert np.abs(levels(seen) - levels(clean)).max() <= 10
    assert beats_s(seen) == pytest.approx(beats_s(clean), abs=0.007)
    assert not len(seen.lit_s(Led.FAULT))


def test_a_single_sample_spike_is_not_a_beat(tmp_path):
    clean = run(tmp_path / "a", duration_s=60)
    seen = run(tmp_path / "b", *(f"spike@{time_s + 0.5:.3f}" for time_s in beats_s(clean)[15:60:5]), duration_s=60)
    assert np.abs(seen.recording().read(0, 30_000) - clean.recording().read(0, 30_000)).max() > 6000
    assert beats_s(seen) == pytest.approx(beats_s(clean), abs=0.005)
    assert np.abs(levels(seen) - levels(clean)).max() <= 10


@pytest.mark.parametrize(("electrode", "words"), [("v2", "OFF: V2"), ("RA", "OFF: RA"), ("RL", "OFF: RL OR ALL")])
def test_an_electrode_that_comes_off_is_named(tmp_path, electrode, words):
    seen = run(tmp_path, f"lead-off:{electrode}@55+10", duration_s=130)
    assert seen.leds(55.2) == seen.leds(64) == {Led.FAULT}
    assert shows(seen.screen(60), words)
    assert seen.leds(129) == {Led.NORMAL}
    assert not seen.notices(NoticeKind.FLAG)


@pytest.mark.parametrize("start_s", [40.01, 40.26, 40.49])
def test_normal_goes_dark_within_a_batch_when_a_lead_fails_with_no_flag(tmp_path, start_s):
    rig = Rig(SyntheticPatient(Scenario(duration_s=42)), tmp_path)

    def railed(reply):
        failed = rig.bench.time_s >= start_s and reply[1] == 0xC0 and len(reply) == 28 and reply[0] == 0
        return reply[:-3] + b"\x7f\xff\xff" if failed else reply

    rig.bench.dout = railed
    with closing(rig.switch_on(len)):
        last_s = max(time_s for time_s in rig.steps() if Led.NORMAL in rig.lit())
    assert start_s - 0.05 < last_s < start_s + 0.55


def test_a_flickering_flag_reads_as_steadily_off(tmp_path):
    seen = run(tmp_path, *(f"lead-off:V4@{5 + n / 2}+0.1" for n in range(10)), duration_s=12)
    assert all(shows(seen.screen(time_s), "OFF: V4") for time_s in np.arange(5.3, 10, 0.3))


def test_monitoring_goes_on_without_the_display_and_finds_it_again(tmp_path, caplog):
    seen = run(tmp_path, "no-display@0+55", duration_s=65)
    assert seen.screen(54) is None
    assert seen.leds(54) == {Led.NORMAL}
    assert shows(seen.screen(61), "ST NORMAL")
    assert caplog.text.count("without the display") == 1


def test_the_button_steps_through_a_treadmill_test(tmp_path):
    holds = [(8, 10), (20, 20.2), (198, 200), (203, 205)]
    seen = run(tmp_path, holds=holds, mode=Mode.TREADMILL, duration_s=210)
    expected = [(MarkKind.EXERCISE, 10), (MarkKind.EVENT, 20), (MarkKind.RECOVERY, 200), (MarkKind.EVENT, 205)]
    assert marks(seen.recording()) == sorted(
        [*expected, (MarkKind.STAGE, 10), (MarkKind.STAGE, 190)], key=lambda m: m[1]
    )
    screens = {
        5.6: "REST 0:05",
        9.6: "LET GO: EXERCISE",
        75.6: "STAGE 1 1:05",
        195.6: "STAGE 2 3:05",
        208.6: "RECOVERY 0:08",
    }
    assert all(shows(seen.screen(time_s), words) for time_s, words in screens.items())


def test_a_long_press_ends_the_recording_and_another_starts_one_that_replays_exactly(tmp_path):
    seen = run(tmp_path, "reset@75", holds=[(50, 54), (60, 64)])
    assert seen.recording(1).info.samples == pytest.approx(54 * 500, abs=50)
    assert shows(seen.screen(58), "NOT RECORDING")
    assert not seen.leds(58)
    assert shows(seen.screen(70), "LEARNING")
    second = seen.recording(2)
    assert second.info.samples == pytest.approx(26 * 500, abs=50)
    replayed = [event for events in monitor_events(second, second.header.monitor) for event in events]
    live = [event for event in second.events() if isinstance(event, Beat | StReading)]
    assert len(live) > 25
    assert [event for event in replayed if isinstance(event, Beat | StReading)] == live


def test_a_recording_that_is_ended_in_an_episode_holds_that_episode(tmp_path):
    seen = run(tmp_path, holds=[(140, 144)], duration_s=146, st_shifts=(StShift(50, 999, -250),))
    assert "V5" in {event.lead for event in seen.recording().events() if isinstance(event, Episode)}


def test_the_reference_can_be_taken_anew(tmp_path):
    seen = run(tmp_path, holds=[(150, 157)], duration_s=220, st_shifts=(StShift(50, 999, -250),))
    assert seen.leds(149) == {Led.ISCHEMIA}
    assert shows(seen.screen(158), "LEARNING")
    assert seen.leds(219) == {Led.WARNING}  # the level is abnormal in itself
    assert marks(seen.recording()) == [(MarkKind.NEW_REFERENCE, 157)]


def test_a_full_card_is_shown_and_monitoring_goes_on(tmp_path, monkeypatch):
    refused = threading.Event()

    def full(descriptor):
        refused.set()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    rig = Rig(SyntheticPatient(Scenario(duration_s=60)), tmp_path)
    with closing(rig.switch_on(lambda events: None)) as device:
        assert refused.wait(30)
        for _ in rig.steps():
            time.sleep(0)
        assert rig.lit() - {Led.HEARTBEAT} == {Led.NORMAL, Led.FAULT}
        assert shows(rig.display.pixels, "CARD FULL")
        assert device.status()["warning"] == "CARD FULL"


def test_normal_goes_dark_when_samples_stop_without_a_word(tmp_path):
    rig = Rig(SyntheticPatient(Scenario(duration_s=60)), tmp_path)
    with closing(rig.switch_on(lambda events: None)) as device:
        *_, end_s = rig.steps()
        assert Led.NORMAL in rig.lit()
        device.step([], end_s + 1.5)
        assert rig.lit() == {Led.FAULT}


def test_a_finished_recording_is_not_running(tmp_path):
    rig = Rig(SyntheticPatient(Scenario(duration_s=2)), tmp_path)
    with closing(rig.switch_on(lambda events: None)) as device:
        list(rig.steps())
        assert device.recording_path() == tmp_path / "recordings" / "000001.jpr"
    assert (device.recording_path(), device.status()["state"]) == (None, "stopped")


def test_the_service_goes_on_without_a_log_file(tmp_path, capsys):
    (tmp_path / "logs").touch()
    with service_log(tmp_path):
        logging.getLogger("firmware.daemon").info("still here")
    assert "without a log file" in (errors := capsys.readouterr().err)
    assert "still here" in errors
