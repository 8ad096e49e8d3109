from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from cnative.frames import FrameLayout
from firmware.errors import JpointError
from firmware.monitor.events import Beat, BeatClass, BeatLabel, Notice, NoticeKind, State, StatusChange
from firmware.patient import Patient
from firmware.recorder.hookup import Hookup
from firmware.recorder.recorder import Recorder
from firmware.stream import Mark, MarkKind
from host_tools.analysis.api import ArraySource
from host_tools.formats.joined import join
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import SourceInfo
from host_tools.simulator.faults import parse_fault
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.simulator.rig import Rig
from tests.support.recordings import STARTED_UNIX_S, UV_PER_COUNT, frames, header

ZOE = Patient("H-17", "Zoë Müller", "female", 61)
START = datetime.fromtimestamp(STARTED_UNIX_S, UTC)
ONE_LEAD = FrameLayout(("II",), (2,), (0,), UV_PER_COUNT)


def part(folder, at_s, hookup=Hookup(ZOE), after=None, rate_hz=500, clock_at_end_s=None, **fields):  # noqa: B008
    """10 s, with a mark, a fault and a beat at 1 s. Without `at_s` its clock is not set."""
    place = {"started_unix_s": STARTED_UNIX_S + (at_s or 0), "clock_set": at_s is not None, "since_boot_s": 25}
    recorder = Recorder(folder, replace(header(), **place | fields, follows=after and after.recording.id))
    recorder.set_hookup(hookup)
    recorder.add_events([StatusChange(0, State.NORMAL, ""), Notice(1, NoticeKind.FAULT)])
    recorder.add_events([Beat(1, BeatLabel.ECTOPIC, 0.95, None, BeatClass.VENTRICULAR)])
    recorder.add(frames(0, 5000))
    recorder.add(Mark(500, MarkKind.SYMPTOM, "angina"))
    recorder.add_rate(rate_hz)
    if clock_at_end_s:
        recorder.add_clock(STARTED_UNIX_S + clock_at_end_s)
    recorder.close()
    return RecordingSource(recorder.path)


def test_everything_moves_onto_one_time_line(tmp_path):
    first, second = (
        part(tmp_path, 0),
        part(tmp_path, 70, Hookup(Patient("h-17", indication="syncope"), 24, "Asia/Tokyo")),
    )
    whole = join([second, first])
    info = whole.info
    assert (info.samples, info.started, info.time_zone, info.warnings) == (40_000, START, "Asia/Tokyo", [])
    assert info.patient == replace(ZOE, id="h-17", indication="syncope")
    expected = np.vstack([first.read(4000, 5000), np.full((30_000, 8), np.nan), second.read(0, 700)])
    np.testing.assert_array_equal(whole.read(4000, 35_700), expected)
    assert np.flatnonzero(np.diff(whole.read_counts(4000, 35_700)[2])).tolist() == [999, 30_999]
    assert whole.next_stored(5000) == 35_000
    assert [item.sample for item in whole.items() if isinstance(item, Mark)] == [500, 35_500]
    statuses, notices = whole.device_record()
    assert statuses == [(0, "normal", ""), (10, "cannot_measure", "NOT RECORDING"), (70, "normal", "")]
    assert [notice.time_s for notice in notices] == [1, 71]
    *_, beat = (event for event in whole.events() if isinstance(event, Beat))
    assert (beat.time_s, beat.qrs_onset_s, beat.beat_class) == (71, 70.95, "V")


def test_the_digest_needs_every_part(tmp_path):
    a, b, c = (part(tmp_path, at_s) for at_s in (0, 20, 40))
    digests = [join(parts).info.origin.digest(()) for parts in ([a], [a, b], [a, c], [a, b, c], [c, a, b])]
    assert len(set(digests)) == 4 and digests[3] == digests[4]


def test_a_slow_chip_does_not_move_the_second_parts_time_of_day(tmp_path):
    info = join([part(tmp_path, at_s, rate_hz=497.5) for at_s in (0, 43_200)]).info
    assert (info.samples / 500 - 10) * info.clock_ratio == pytest.approx(43_200, abs=0.01)
    assert info.clock_ratio == pytest.approx(1.005, abs=1e-4)


def test_a_part_with_no_clock_follows_the_one_that_it_names_with_a_warning(tmp_path):
    first = part(tmp_path, 0)
    second = part(tmp_path, None, after=first)
    third = part(tmp_path, None, after=second, clock_at_end_s=1010)
    whole = join([third, first, second])
    assert (whole.first_samples, whole.info.started) == ([0, 17_500, 500_000], START)
    (warning,) = whole.info.warnings
    assert "gap before 000002" in warning and "may be too early" in warning


def test_within_one_boot_a_clock_that_came_later_dates_the_earlier_part(tmp_path):
    first = part(tmp_path, None, boot_id="a")
    info = join([first, part(tmp_path, 100, after=first, boot_id="a", since_boot_s=125)]).info
    assert (info.started, info.warnings) == (START, [])


@pytest.mark.parametrize(
    ("second", "why"),
    [
        ({"hookup": Hookup(replace(ZOE, id="H-18"))}, "different patients"),
        ({"hookup": Hookup(Patient(name="Ann Other"))}, "different patients"),
        ({"hookup": Hookup(Patient(sex="male"))}, "different patients"),
        ({"layout": ONE_LEAD}, "leads differ"),
        ({"simulated": False}, "only one of them is simulated"),
        ({"at_s": 5}, "overlap by 5 s"),
        ({"at_s": None}, "order is unknown"),
        ({"at_s": 400 * 86400}, "which is the limit"),
    ],
)
def test_what_cannot_be_one_study_is_refused_in_a_line_that_names_nobody(tmp_path, second, why):
    with pytest.raises(JpointError, match=why) as refusal:
        join([part(tmp_path, 0), part(tmp_path, **{"at_s": 70} | second)])
    assert "000002" in str(refusal.value) and not {"\n", "ë", "-"} & set(str(refusal.value))


def test_a_copy_is_refused_and_so_is_what_was_recorded_before_the_patient_was_entered(tmp_path):
    unnamed = part(tmp_path, 0, Hookup())
    with pytest.raises(JpointError, match="copies of one recording"):
        join([unnamed, RecordingSource(unnamed.recording.path)])
    with pytest.raises(JpointError, match="000001 names no patient"):
        join([unnamed, part(tmp_path, 10, Hookup(ZOE, opening=True))])
    assert "no patient is named in 000001" in join([unnamed, part(tmp_path, 10)]).info.warnings[0]


def test_files_of_other_recorders_join_by_their_start_times():
    def file(name, at_s, level_uv):
        started = datetime(2026, 1, 1, 23, 59, 50) + timedelta(seconds=at_s)
        info = SourceInfo(name, ("II",), 250, 2500, started=started, notes=[Notice(2, NoticeKind.DIARY)])
        return ArraySource(info, np.full((2500, 1), level_uv), 1.0)

    whole = join([file("b", 30, 2.0), file("a", 0, 1.0)])
    np.testing.assert_array_equal(whole.read(0, 10_000)[::2500, 0], [1, np.nan, np.nan, 2])
    assert [note.time_s for note in whole.info.notes] == [2, 32]


@pytest.mark.slow
def test_the_simulators_battery_swap_joins_up_with_the_patient_sample_for_sample(tmp_path):
    patient = SyntheticPatient(Scenario(duration_s=130))
    rig = Rig(
        patient, tmp_path, [parse_fault("battery-swap@50+30")], patient=ZOE, started=START, time_zone="Asia/Tokyo"
    )
    rig.switch_on(len)
    with closing(rig):
        notes = {rig.panel.view.note for _ in rig.steps() if rig.panel.view}
    whole = rig.recorded()
    info = whole.info
    assert (info.patient, info.started, info.time_zone, info.warnings) == (ZOE, START, "Asia/Tokyo", [])
    assert not whole.parts[1].header.clock_set and {"PATIENT KEPT", "REFERENCE KEPT"} <= notes
    errors_uv = whole.read(0, info.samples) - patient.read(0, 65_000)
    assert np.isnan(errors_uv[:, 0]).sum() == pytest.approx(30 * 500, abs=100)
    assert np.nanmax(np.abs(errors_uv)) < 0.1
