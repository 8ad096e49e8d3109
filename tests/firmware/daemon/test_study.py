"""Whose ECG is it after a restart?"""

from contextlib import closing

import pytest

from firmware.daemon.memory_file import MemoryFile
from firmware.daemon.settings import make_settings
from firmware.daemon.study import STUDY_FILE, CurrentStudy
from firmware.daemon.system import SystemTime
from firmware.patient import Patient

ZOE = Patient("H-17", "Zoë Müller", "female", 61)
NOON = 1.8e9
HOUR = 3600


class Boot:
    """One run of the service, on clocks that the test moves."""

    def __init__(self, folder, boot_id, unix_s, clock_set=False, since_boot_s=25.0, **settings):
        self.time = SystemTime(boot_id, since_boot_s, unix_s, clock_set)
        self.study = CurrentStudy(make_settings(settings, folder), MemoryFile(folder / STUDY_FILE), lambda: self.time)

    def run(self, seconds, heart=True, off=False, same_beat=False):
        for step_s in (0, seconds):
            self.time = self.time._replace(
                since_boot_s=self.time.since_boot_s + step_s, unix_s=self.time.unix_s + step_s
            )
            self.study.follow(self.time.since_boot_s, heart_seen=heart, all_off=off, same_beat=same_beat)
        return self.study.hookup

    def close(self):
        self.study.close()


def wear(folder, hours, then=lambda boot: None):
    with closing(Boot(folder, "first", NOON)) as boot:
        boot.study.clock_set = True
        boot.study.set_time_zone("Europe/Berlin", automatic=True)
        boot.study.enter(ZOE, 24, opening=True)
        boot.run(600, heart=False, off=True)  # the electrodes are being put on
        boot.run(hours * HOUR)
        then(boot)
        return boot.time.unix_s


def test_the_patient_outlasts_a_battery_swap_and_is_confirmed_by_the_beat(tmp_path):
    with closing(Boot(tmp_path, "second", wear(tmp_path, 10))) as boot:
        kept = boot.run(20)
        assert (kept.patient, kept.time_zone, kept.confirmed, kept.opening) == (ZOE, "Europe/Berlin", False, False)
        assert not boot.study.clock_set
        assert boot.run(20, same_beat=True).confirmed
        assert boot.study.age_s() == pytest.approx(10 * HOUR, abs=100)


def test_a_restart_of_the_service_keeps_the_patient_and_the_clock(tmp_path):
    with closing(Boot(tmp_path, "first", wear(tmp_path, 1) + 5, since_boot_s=HOUR + 630)) as boot:
        assert (boot.study.hookup.patient, boot.study.hookup.confirmed, boot.study.clock_set) == (ZOE, True, True)


@pytest.mark.parametrize(
    ("hours", "then", "off_hours"),
    [
        (24.1, lambda boot: None, 0),
        (10, lambda boot: None, 15),  # as a clock with a battery shows
        (10, lambda boot: (boot.study.end(), boot.run(1)), 0),
        (10, lambda boot: boot.run(11, off=True), 0),
    ],
    ids=["planned hours over", "over while off", "ended", "electrodes taken off"],
)
def test_the_next_patient_gets_nothing_but_the_time_zone(tmp_path, hours, then, off_hours):
    with closing(Boot(tmp_path, "second", wear(tmp_path, hours, then) + off_hours * HOUR)) as boot:
        assert (boot.study.hookup.patient, boot.study.hookup.time_zone) == (Patient(), "Europe/Berlin")


def test_a_shower_does_not_end_the_study(tmp_path):
    with closing(Boot(tmp_path, "second", wear(tmp_path, 10, lambda b: (b.run(900, off=True), b.run(5))))) as boot:
        assert boot.study.hookup.patient == ZOE


def test_a_start_with_no_electrodes_on_drops_the_patient(tmp_path):
    with closing(Boot(tmp_path, "second", wear(tmp_path, 10))) as boot:
        assert not boot.run(11, heart=False, off=True).patient


@pytest.mark.parametrize(("off_hours", "kept"), [(8, True), (20, False)])
def test_a_clock_that_comes_later_shows_whether_the_study_was_over(tmp_path, off_hours, kept):
    with closing(Boot(tmp_path, "second", wear(tmp_path, 10))) as boot:
        boot.run(9 * HOUR)
        boot.time, boot.study.clock_set = boot.time._replace(unix_s=boot.time.unix_s + off_hours * HOUR), True
        assert bool(boot.run(1).patient) is kept


def test_sex_and_age_in_the_settings_apply_to_one_study(tmp_path):
    def patient_of_a_study(boot_id, age_years):
        with closing(Boot(tmp_path, boot_id, NOON, **{"patient.sex": "male", "patient.age_years": age_years})) as boot:
            patient = boot.run(25 * HOUR).patient
        return patient.sex, patient.age_years

    studies = [patient_of_a_study(*run) for run in (("a", 50), ("b", 50), ("c", 70))]
    assert studies == [("male", 50), (None, None), ("male", 70)]


def test_a_computer_elsewhere_does_not_move_a_study_to_its_zone_unless_told_to(tmp_path):
    with closing(Boot(tmp_path, "second", wear(tmp_path, 1))) as boot:
        boot.study.set_time_zone("UTC", automatic=True)
        assert boot.study.hookup.time_zone == "Europe/Berlin"
        boot.study.set_time_zone("Asia/Tokyo", automatic=False)
        assert boot.study.hookup.time_zone == "Asia/Tokyo"


@pytest.mark.parametrize("content", [b"", b"[]", b'{"at": 1}', b'{"at": ["a", 1, 1, true], "age_s": 1, "hookup": 3}'])
def test_a_damaged_file_keeps_nobody(tmp_path, content):
    (tmp_path / STUDY_FILE).write_bytes(content)
    with closing(Boot(tmp_path, "a", NOON)) as boot:
        assert not boot.run(1).patient
