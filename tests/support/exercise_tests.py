"""A stored exercise test of a named patient."""

from datetime import UTC, datetime

from firmware.exercise import PROTOCOLS
from firmware.patient import Patient
from host_tools.study.opening import open_study
from host_tools.study.plan import ExerciseTest
from tests.support.made_up_events import analysed, steady


def examined(folder, year, protocol="bruce", stop_s=510, patient="P-1", sex="male", **info):
    """V5 sinks by 1 uV in every 3 s, so a level tells its time."""
    events = steady(900, lambda lead, t: -t / 3 * (lead == "V5"), lambda t: 70 + t / 10, averages=True)
    test, started = ExerciseTest(PROTOCOLS[protocol], 60, stop_s, 60, 0), datetime(year, 1, 1, tzinfo=UTC)
    analysed(events, 900, folder, test, name=folder.name, patient=Patient(patient, sex=sex), started=started, **info)
    return open_study(folder)
