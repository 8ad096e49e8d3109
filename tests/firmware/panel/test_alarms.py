"""The panel on a made-up status, watched at its pins and its display."""

from collections import defaultdict

import numpy as np
import pytest

from firmware.acquisition.messages import Fault, FaultKind
from firmware.monitor.events import LeadSource, LeadSt, State, Status
from firmware.monitor.rhythm_limits import Alarm
from firmware.panel import font
from firmware.panel.drawing import BANNER_ROWS, draw
from firmware.panel.front import FrontPanel
from firmware.panel.view import Conditions
from hw.leds import Led
from tests.support.virtual_pi.oled import shows

BUZZER = "buzzer"
DEAD_CHIP = Fault(FaultKind.DRDY_STOPPED, "")


class Bedside:
    def __init__(self, buzzer=BUZZER, step_s=0.05):
        self.levels, self.now_s, self.step_s = defaultdict(bool), 0.0, step_s
        self.panel = FrontPanel(self, {led: led for led in Led}, None, None, buzzer)

    def write(self, pin, high):
        self.levels[pin] = high

    def watch(self, seconds, state=State.NORMAL, reason="", deviation_uv=0, rate_bpm=70, **conditions):
        """Gives the length of each pulse on each pin, and keeps the notes that were shown."""
        leads = (LeadSt("V5", deviation_uv, deviation_uv, 0, 0, 1.0, LeadSource.MEASURED),)
        pulses_s, before, self.notes = defaultdict(list), {}, set()
        for _ in range(round(seconds / self.step_s)):
            self.now_s += self.step_s
            status = Status(self.now_s, state, reason, rate_bpm, leads, ())
            self.panel.show(status, Conditions(**{"hooked_up": True} | conditions), self.now_s)
            self.panel.pulse(False, self.now_s)
            self.notes.add(self.panel.view.note)
            for pin in (pin for pin, high in self.levels.items() if high):
                if not before.get(pin):
                    pulses_s[pin].append(0)
                pulses_s[pin][-1] += self.step_s
            before = dict(self.levels)
        return dict(pulses_s)

    def tap(self):
        self.panel.alarms.acknowledge(self.now_s)


@pytest.mark.parametrize("step_s", [0.05, 0.1], ids=["with samples", "without"])
def test_each_alarm_has_its_own_sound(step_s):
    rhythm = Bedside(step_s=step_s).watch(4.9, State.RHYTHM, Alarm.ASYSTOLE)[BUZZER]
    ischemia = Bedside(step_s=step_s).watch(15, State.ISCHEMIA)[BUZZER]
    fault = Bedside(step_s=step_s).watch(45, fault=DEAD_CHIP)[BUZZER]
    assert rhythm == pytest.approx([0.15] * 10, abs=0.06)
    assert ischemia == pytest.approx([0.4] * 6, abs=0.11)
    assert fault == pytest.approx([1.0] * 2, abs=0.11)


@pytest.mark.parametrize("reason", Alarm)
def test_a_rhythm_alarm_flashes_red_and_amber_and_nothing_hides_its_reason(reason):
    bedside = Bedside()
    notes = {"electrodes_off": ("V2",), "troubles": ("CARD FULL",), "prompt": "LET GO: EXERCISE"}
    pulses_s = bedside.watch(2, State.RHYTHM, reason, **notes)
    assert len(pulses_s[Led.ISCHEMIA]) == len(pulses_s[Led.WARNING]) >= 4
    assert Led.NORMAL not in pulses_s
    banner = draw(bedside.panel.view)[slice(*BANNER_ROWS)]
    halved = [banner[row::2, column::step] for row in (0, 1) for column, step in ((0, 1), (0, 2), (1, 2))]
    assert any(shows(each, reason) for each in halved if each.shape[1] >= font.text(reason).shape[1])
    bedside.watch(2)
    assert shows(draw(bedside.panel.view), f"WAS: {reason}")


def test_an_electrode_note_takes_turns_with_a_warnings_reason():
    bedside = Bedside()
    bedside.watch(4, State.WARNING, "PACED: LIMITED", electrodes_off=("V2",))
    assert bedside.notes == {"PACED: LIMITED", "OFF: V2"}


def test_a_silence_lasts_two_minutes_and_leaves_the_led_lit():
    bedside = Bedside()
    bedside.watch(1, State.ISCHEMIA)
    bedside.tap()
    assert bedside.watch(119.5, State.ISCHEMIA) == {Led.ISCHEMIA: [pytest.approx(119.5)]}
    assert {"SILENCED 2:00", "SILENCED 0:01"} <= bedside.notes
    assert BUZZER in bedside.watch(1, State.ISCHEMIA)


@pytest.mark.parametrize(
    ("first", "then", "sounds"),
    [
        ({"state": State.ISCHEMIA}, {"state": State.RHYTHM, "reason": "VERY FAST"}, True),
        ({"state": State.RHYTHM, "reason": "VERY FAST"}, {"state": State.RHYTHM, "reason": "FIBRILLATION"}, True),
        ({"state": State.ISCHEMIA, "deviation_uv": -150}, {"state": State.ISCHEMIA, "deviation_uv": -250}, True),
        ({"state": State.ISCHEMIA, "deviation_uv": -150}, {"state": State.ISCHEMIA, "deviation_uv": -200}, False),
        ({"state": State.ISCHEMIA}, {"state": State.ISCHEMIA, "electrodes_off": ("V1",)}, True),
        ({"electrodes_off": ("V1",)}, {"electrodes_off": ("RL OR ALL",), "rate_bpm": None}, True),
        ({}, {"state": State.ISCHEMIA}, True),
    ],
    ids=["rhythm", "another rhythm", "deeper", "much the same", "an electrode", "every electrode", "tapped before"],
)
def test_a_new_or_worse_alarm_ends_the_silence(first, then, sounds):
    bedside = Bedside()
    bedside.watch(12, **first)
    bedside.tap()
    assert BUZZER not in bedside.watch(2, **first)
    assert (BUZZER in bedside.watch(12, **then)) == sounds


def test_an_alarm_that_ends_and_comes_back_is_new():
    bedside = Bedside()
    bedside.watch(1, State.RHYTHM, "ASYSTOLE")
    bedside.tap()
    assert bedside.watch(5).keys() == {Led.NORMAL}  # it was answered while it lasted
    assert BUZZER in bedside.watch(1, State.RHYTHM, "ASYSTOLE")


@pytest.mark.parametrize(
    ("alarm", "winking", "note"),
    [
        ({"state": State.RHYTHM, "reason": "ASYSTOLE"}, {Led.ISCHEMIA, Led.WARNING}, "WAS: ASYSTOLE"),
        ({"state": State.ISCHEMIA}, {Led.ISCHEMIA}, "WAS: ISCHEMIA"),
        ({"fault": DEAD_CHIP}, {Led.FAULT}, "WAS: NOT MEASURING"),
    ],
)
@pytest.mark.parametrize("buzzer", [BUZZER, None])
def test_a_passed_alarm_is_silent_and_stays_visible_until_it_is_acknowledged(alarm, winking, note, buzzer):
    bedside = Bedside(buzzer, step_s=0.1)
    bedside.watch(12, **alarm)
    bedside.watch(130)
    pulses_s = bedside.watch(10)
    assert pulses_s.pop(Led.NORMAL) == [pytest.approx(10)]
    assert pulses_s.keys() == winking
    assert np.max(np.concatenate(list(pulses_s.values()))) < 0.25
    assert bedside.notes == {note}
    bedside.tap()
    assert bedside.watch(5).keys() == {Led.NORMAL}
    assert bedside.notes == {""}


def test_ischemia_is_not_called_past_while_a_rhythm_alarm_covers_it():
    bedside = Bedside()
    bedside.watch(1, State.ISCHEMIA)
    bedside.watch(5, State.RHYTHM, "VERY FAST")
    assert bedside.notes == {""}
    bedside.watch(5)
    assert bedside.notes == {"WAS: VERY FAST", "WAS: ISCHEMIA"}


@pytest.mark.parametrize(
    ("seconds", "conditions", "sounds"),
    [
        (9, {"fault": DEAD_CHIP}, False),
        (11, {"fault": DEAD_CHIP, "hooked_up": False}, True),
        (11, {"card_failing": True}, True),
        (30, {"electrodes_off": ("RL OR ALL",), "rate_bpm": None, "hooked_up": False}, False),
        (30, {"state": State.CANNOT_MEASURE, "reason": "V2 NOT MEASURED"}, False),
        (11, {"state": State.CANNOT_MEASURE, "reason": "NO BEATS", "rate_bpm": None}, True),
        (30, {"state": State.WARNING}, False),
    ],
    ids=["soon mended", "no chip", "card", "not hooked up yet", "one noisy lead", "blind", "amber"],
)
def test_what_is_worth_a_sound(seconds, conditions, sounds):
    assert (BUZZER in Bedside().watch(seconds, **conditions)) == sounds


def test_closing_the_panel_stops_the_buzzer():
    bedside = Bedside()
    bedside.watch(0.05, State.ISCHEMIA)
    assert bedside.levels[BUZZER]
    bedside.panel.close()
    assert not any(bedside.levels.values())
