"""Entries, prompts and the belt in the live view's server, against the real device."""

import os
import threading
import time
from contextlib import ExitStack, closing

import pytest

from firmware.errors import JpointError
from firmware.exercise import parse_protocol
from firmware.monitor.events import Notice, NoticeKind
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.settings import Mode
from firmware.panel.button import Press
from firmware.recorder.reader import Recording
from firmware.stream import Mark, MarkKind
from host_tools import ExerciseTest
from host_tools.simulator.faults import parse_fault
from host_tools.simulator.patient import Scenario
from host_tools.treadmill.belt import Belt
from host_tools.treadmill.emulator import EmulatedTreadmill
from host_tools.view.address import listen_as_before
from host_tools.view.links import DirectLink
from host_tools.view.live import LiveSession, conductor
from host_tools.view.live.log import log_rows
from tests.support.operator import Operator
from tests.support.viewing import HandDriven

pytestmark = pytest.mark.slow
SHORT = ExerciseTest(parse_protocol("20s 1mph 2%; 20s 1mph 6%; 900s 1mph 10%"))


@pytest.fixture
def lab(tmp_path):
    """Gives the operator of a treadmill test whose patient has rested for 15 s."""
    with ExitStack() as stack:

        def open_lab(belt=False, faults=(), **scenario):
            options = {"mode": Mode.TREADMILL, "exercise": SHORT, "faults": list(map(parse_fault, faults))}
            driven = stack.enter_context(closing(HandDriven(tmp_path, Scenario(duration_s=900, **scenario), **options)))
            driven.run(15)
            # It hears of no time-out, which a busy computer would set off.
            treadmill, alerts = EmulatedTreadmill(lambda: driven.time_s / 100, pace=500), []
            belt = Belt(treadmill, time.monotonic()) if belt else None
            session = LiveSession(lambda: DirectLink(driven.service()), "simulator", belt, alerts.append)
            operator = Operator(driven, stack.enter_context(closing(session)))
            operator.treadmill, operator.alerts, operator.path = treadmill, alerts, driven.device.recording_path()
            settled_s = time.monotonic() + 0.3
            operator.until(lambda news: news["panel"] and news["panel"]["rate_bpm"] and time.monotonic() > settled_s)
            return operator

        yield open_lab


def on_card(operator, *kinds):
    return [item for item in Recording(operator.path).items() if isinstance(item, Mark) and item.kind in kinds]


def test_an_entry_is_stored_once_at_its_own_time_and_confirmed_only_from_the_card(lab, monkeypatch):
    operator, card_free, fsync = lab(), threading.Event(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: card_free.wait(30) and fsync(file))
    letter = operator.letter("symptom", "angina", time_s=3.0)
    operator.until(lambda news: operator.session.control(letter) and news["log"]["rows"])
    operator.driven.run(2)
    assert operator.session.control(letter) == {"state": "waiting"} and not operator.news["log"]["rows"][0]["stored"]
    card_free.set()
    operator.until(lambda _: operator.session.control(letter) == {"state": "stored"})
    assert on_card(operator, MarkKind.SYMPTOM) == [Mark(1500, MarkKind.SYMPTOM, "angina", letter["entry"])]


def test_what_acts_is_never_done_late_and_nothing_reaches_the_next_recording(lab):
    operator = lab()
    for action in ("exercise", "silence", "new_reference"):
        with pytest.raises(JpointError, match="too late"):
            operator.session.control(operator.letter(action, stamp=time.monotonic() - 15))
    letter = operator.letter("blood_pressure", "120/80")
    operator.driven.device.press(Press.RECORDING, operator.driven.time_s)
    operator.until(lambda news: news["about"]["recording"] != letter["recording"])
    with pytest.raises(JpointError, match="new recording"):
        operator.session.control(letter)


def test_a_corrected_pressure_takes_its_prompt_away_and_both_versions_stay(lab):
    operator = lab()
    operator.enter("blood_pressure", "130/80")
    operator.enter("exercise")
    slip = operator.enter("blood_pressure", "106/85")
    assert (
        operator.until(lambda news: news["prompts"])["prompts"][0]["text"] == "Systolic pressure fell from 130 to 106"
    )
    operator.enter("blood_pressure", "160/85", entry=slip["entry"] + ".1")
    operator.until(lambda news: not news["prompts"])
    with pytest.raises(JpointError, match="changed meanwhile"):
        operator.enter("blood_pressure", "150/85", entry=slip["entry"] + ".1")
    assert [mark.text for mark in on_card(operator, MarkKind.BLOOD_PRESSURE)] == ["130/80", "106/85", "160/85"]
    assert [text for text in operator.log() if "ressure" in text] == [
        "Blood pressure: 130/80",
        "Blood pressure: 160/85",
    ]


def test_the_controls_work_through_a_chip_fault(lab):
    operator = lab(faults=["drdy-stuck@40+600"])
    operator.enter("exercise")
    operator.until(lambda news: news["sounding"] and not news["panel"], step_s=1)
    operator.enter("silence")
    operator.enter("recovery")
    assert operator.news["test"]["phase"] == "recovery" and not operator.news["sounding"] and not operator.news["panel"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"faults": ["drdy-stuck@28+8"]}, "no ECG"),
        ({"pauses": ((25, 33),)}, "rhythm alarm|no heart rate"),
        ({}, "page"),
    ],
)
def test_the_load_never_rises_unwatched_nor_goes_on_by_itself(lab, options, cause, monkeypatch):
    operator = lab(belt=True, **options)
    operator.enter("exercise")
    assert operator.driven.time_s < 25
    monkeypatch.setattr(conductor, "PAGE_LOST_S", 30 if options else 0.2)
    call = operator.until(lambda news: news["call"], watching=bool(options), step_s=0.2 if options else 0.01)["call"]
    assert any(words in call for words in cause.split("|")) and call in operator.alerts[0]
    monkeypatch.undo()
    operator.until(lambda news: news["time_s"] > 60 and news["panel"] and news["panel"]["state"] != "rhythm", step_s=1)
    assert operator.news["test"]["name"] == "Stage 1" and operator.news["test"]["hold"] == call
    assert operator.treadmill.running and operator.treadmill.grade_percent <= 2
    settled_s = time.monotonic() + 0.3
    operator.until(lambda _: time.monotonic() > settled_s)
    operator.enter("hold", "released")
    operator.until(lambda news: news["test"]["name"] == "Stage 2" and news["belt"]["reading"] == "1.0 mph, 6 %")


def test_hold_stops_a_belt_that_is_gaining_speed(lab):
    operator = lab(belt=True)
    operator.enter("exercise")
    operator.enter("stage", "10mph 0%")
    operator.enter("hold", "by the operator")
    operator.until(lambda news: news["test"]["hold"])

    def speeds_set_within(wait_s):
        then_s, before = time.monotonic() + wait_s, len(operator.treadmill.received)
        operator.until(lambda _: time.monotonic() > then_s)
        return operator.treadmill.received[before:]

    speeds_set_within(0.3)  # one may have been on its way
    assert speeds_set_within(1) == [] and operator.treadmill.running


def test_a_test_that_a_restarted_device_takes_up_does_not_raise_the_load(lab):
    operator = lab(belt=True)
    operator.session.move_belt(operator.letter("start"))
    operator.until(lambda news: news["belt"]["state"] == "running")
    operator.driven.device.examination.mark(MarkKind.EXERCISE, sample=0)
    assert operator.until(lambda news: news["test"]["hold"])["call"] == "exercise has been taken up again"
    assert operator.treadmill.grade_percent == 0


def test_stop_ends_exercise_and_the_recording_has_the_belts_own_readings(lab):
    operator = lab(belt=True)
    assert not operator.treadmill.received
    start = operator.enter("exercise")
    operator.enter("stage", "1.2mph 3.2%")  # the deck moves in halves of a per cent
    operator.until(lambda _: "1.2mph 3%" in [mark.text for mark in on_card(operator, MarkKind.BELT)])
    with pytest.raises(JpointError, match="not at 12"):
        operator.enter("stage", "12mph 3%")
    with pytest.raises(JpointError, match="when the belt has stopped"):
        operator.enter("withdrawn", entry=start["entry"] + ".1")
    operator.session.stop({})
    operator.until(lambda news: news["belt"]["state"] == "stopped" and on_card(operator, MarkKind.RECOVERY))
    assert not operator.treadmill.running and not operator.news["call"]


def test_the_log_folds_repeats_names_the_electrode_and_keeps_every_alarm():
    notices = [Notice(5, NoticeKind.RHYTHM_ALARM, detail="asystole")]
    notices += [Notice(10 + k / 4, NoticeKind.GAP, value=0.25, detail="DRDY stopped") for k in range(400)]
    notices += [Notice(200, NoticeKind.LEAD_OFF, lead) for lead in INDEPENDENT_LEADS if lead != "I"]
    notices += [Notice(300, NoticeKind.LEAD_OFF, lead) for lead in INDEPENDENT_LEADS]
    rows = log_rows([], 0, notices, [], INDEPENDENT_LEADS, {"RA": [300.4]})[::-1]
    assert "asystole" in rows[0]["text"] and rows[0]["group"] == "alarm"
    assert [row["text"] for row in rows[1:]] == [
        "No samples for 1 min 40 s: DRDY stopped",
        "Electrode LL off",
        "Electrode RA off",
    ]


def test_a_restarted_view_has_its_old_address_and_a_second_one_beside_it_has_its_own(tmp_path):
    def address(listener, token):
        with listener:
            return listener.getsockname()[1], token

    first = address(*listen_as_before(0, kept := tmp_path / "new" / "address"))
    assert kept.stat().st_mode & 0o077 == 0
    again = listen_as_before(0, kept)
    assert set(address(*listen_as_before(0, kept))).isdisjoint(first) and address(*again) == first
