"""What the front panel says, decided apart from how it is drawn."""

import math
import re
from typing import NamedTuple

from firmware.acquisition.messages import Fault, FaultKind
from firmware.monitor.decide import Decision, on_device
from firmware.monitor.events import LeadSource, LeadSt, State, Status
from firmware.monitor.reasons import RHYTHM_REASONS
from firmware.monitor.st.resting import ACCEPTED
from firmware.panel.alarms import Alert, Urgency
from hw.ads1298.board import ALL_OFF
from hw.leds import Led

LINE_CHARACTERS = 21
NOTE_S = 2  # several notes take turns on their one line

_HEADLINES = {
    State.LEARNING: "LEARNING",
    State.CANNOT_MEASURE: "CANNOT MEASURE",
    State.NORMAL: "ST NORMAL",
    State.WARNING: "ST WARNING",
    State.ISCHEMIA: "ISCHEMIA",
    State.RHYTHM: "RHYTHM ALARM",
}
# Rhythm has no LED of its own, so that a panel built with five needs no sixth: red and amber flash together.
ALARM_LEDS = {
    Urgency.RHYTHM: frozenset({Led.ISCHEMIA, Led.WARNING}),
    Urgency.ISCHEMIA: frozenset({Led.ISCHEMIA}),
    Urgency.FAULT: frozenset({Led.FAULT}),
}
_STATE_LEDS: dict[State, frozenset[Led]] = {
    State.LEARNING: frozenset(),
    State.CANNOT_MEASURE: ALARM_LEDS[Urgency.FAULT],
    State.NORMAL: frozenset({Led.NORMAL}),
    State.WARNING: frozenset({Led.WARNING}),
    State.ISCHEMIA: ALARM_LEDS[Urgency.ISCHEMIA],
    State.RHYTHM: ALARM_LEDS[Urgency.RHYTHM],
}


class Bar(NamedTuple):
    lead: str
    deviation_uv: int | None
    estimated: bool  # reconstructed from the other leads, and drawn hollow


class View(NamedTuple):
    state: State
    reason: str
    leds: frozenset[Led]  # but for the heartbeat, and for the wink of an alarm that has passed
    passed: tuple[Alert, ...]
    headline: str
    alarm: bool  # the headline is drawn inverted
    note: str
    heart_rate_bpm: int | None
    bars: tuple[Bar, ...]
    clock: str
    tag: str  # three letters that never leave the screen

    @property
    def worst(self) -> Bar | None:
        """The measured lead that is furthest from its reference."""
        return _worst(self.bars)


class Conditions(NamedTuple):
    """All that the panel shows beside the monitor's status."""

    fault: Fault | None = None  # while there is one, the monitor's last word is stale
    starved: bool = False  # no samples are arriving, and nothing has said why yet
    electrodes_off: tuple[str, ...] = ()
    hooked_up: bool = False  # a heart has been seen, so an electrode that is off has come off
    card_failing: bool = False  # the recording is not being stored
    battery_failing: bool = False
    troubles: tuple[str, ...] = ()  # light the fault LED, but do not stop measurement
    remarks: tuple[str, ...] = ()
    prompt: str = ""  # an answer to the button, which goes before every other note
    clock: str = ""
    tag: str = ""
    passed: tuple[Alert, ...] = ()  # and not acknowledged
    silence_s: float = 0.0  # until the buzzer sounds again

    @property
    def stopped(self) -> bool:
        return self.fault is not None or self.starved


def capitals(words: str) -> str:
    """Upper case, but for the spelling of the augmented leads."""
    return re.sub(r"\bAV([RLF])\b", r"aV\1", words.upper())


def _bar(lead: LeadSt) -> Bar:
    return Bar(lead.lead, lead.deviation_uv, lead.source is LeadSource.RECONSTRUCTED)


def _worst(bars: tuple[Bar, ...]) -> Bar | None:
    measured = [bar for bar in bars if bar.deviation_uv is not None and not bar.estimated]
    return max(measured, key=lambda bar: abs(bar.deviation_uv or 0), default=None)


def _off_note(electrodes: tuple[str, ...], leads: tuple[str, ...]) -> str:
    """A railed or flat lead is unusable without any electrode's flag being raised."""
    if electrodes:
        note, count = f"OFF: {ALL_OFF if ALL_OFF in electrodes else ' '.join(electrodes)}", "ELECTRODES OFF"
    else:
        note, count = f"NO SIGNAL: {' '.join(leads)}", "LEADS: NO SIGNAL"
    return note if len(note) <= LINE_CHARACTERS else f"{len(electrodes or leads)} {count}"


def _decision(status: Status, conditions: Conditions) -> Decision:
    stopped = conditions.fault.kind if conditions.fault else "no samples" if conditions.stopped else ""
    off = _off_note(conditions.electrodes_off, ()) if conditions.electrodes_off else ""
    fault = conditions.fault
    restarting = fault is not None and fault.kind is FaultKind.CHIP_RESET and not fault.needs_power_cycle
    return on_device(Decision(status.state, status.reason, status.also), capitals(stopped), capitals(off), restarting)


def alarm_causes(status: Status, conditions: Conditions) -> dict[Alert, int]:
    """What calls for someone now, each with its size in uV where it has one."""
    state, reason, _ = _decision(status, conditions)
    causes = {Alert(Urgency.FAULT, "CARD TROUBLE"): 0} if conditions.card_failing else {}
    if conditions.battery_failing:
        causes[Alert(Urgency.FAULT, "BATTERY")] = 0
    if state is State.RHYTHM:
        causes[Alert(Urgency.RHYTHM, reason)] = 0
    elif state is State.ISCHEMIA:
        worst = _worst(tuple(map(_bar, status.leads)))
        causes[Alert(Urgency.ISCHEMIA, _HEADLINES[state])] = abs(worst.deviation_uv or 0) if worst else 0
    blind = state is State.CANNOT_MEASURE and status.heart_rate_bpm is None
    if conditions.stopped or (conditions.hooked_up and blind):
        causes[Alert(Urgency.FAULT, "NOT MEASURING")] = 0
    elif conditions.hooked_up and (conditions.electrodes_off or status.leads_off):
        causes[Alert(Urgency.FAULT, "LEAD OFF")] = 0
    return causes


def _notes(status: Status, conditions: Conditions, decision: Decision) -> list[str]:
    (state, reason, also), notes = decision, []
    off = not conditions.stopped and (conditions.electrodes_off or status.leads_off)
    # A rhythm alarm's reason has a line to itself, and a lead that is off is why nothing can be measured.
    if state is not State.RHYTHM and not (off and state is State.CANNOT_MEASURE):
        notes += [reason, *also]
    if off:
        notes.append(_off_note(conditions.electrodes_off, status.leads_off))
    notes += [f"WAS: {alarm.words}" for alarm in conditions.passed]
    if not conditions.stopped:
        notes += [*conditions.troubles, *conditions.remarks]
    if left_s := math.ceil(conditions.silence_s):
        notes.append(f"SILENCED {left_s // 60}:{left_s % 60:02d}")
    return [note for note in notes if note.upper() not in ("", _HEADLINES[state])]


def compose(status: Status, conditions: Conditions, now_s: float) -> View:
    state, reason, _ = decision = _decision(status, conditions)
    leds, headline = _STATE_LEDS[state], _HEADLINES[state]
    if state is State.WARNING and reason in RHYTHM_REASONS:
        headline = "RHYTHM WARNING"
    elif reason == ACCEPTED:
        headline = "ST UNCHANGED"
    rate_bpm, bars = status.heart_rate_bpm, tuple(map(_bar, status.leads))
    if conditions.electrodes_off or status.leads_off or conditions.troubles:
        leds |= {Led.FAULT}
    if conditions.stopped and state is not State.RHYTHM:
        hopeless = conditions.fault and conditions.fault.needs_power_cycle
        headline = "FAULT: CYCLE POWER" if hopeless else "FAULT: NOT MEASURING"
        rate_bpm, bars = None, tuple(Bar(bar.lead, None, False) for bar in bars)
    notes = _notes(status, conditions, decision)
    note = conditions.prompt or (notes[int(now_s / NOTE_S) % len(notes)] if notes else "")
    return View(
        state,
        reason,
        leds,
        conditions.passed,
        headline,
        conditions.stopped or state in (State.ISCHEMIA, State.RHYTHM),
        capitals(note),
        None if rate_bpm is None else round(rate_bpm),
        bars,
        conditions.clock,
        conditions.tag,
    )
