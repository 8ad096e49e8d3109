"""Entering the patient, and the check before the patient leaves. The command and the live view both use this."""

import secrets
import time
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple

from firmware.errors import JpointError
from firmware.link.hookup import Action
from firmware.monitor.events import NOISY_QUALITY, LeadSource, State, StReading
from firmware.monitor.reasons import SWAPPED
from firmware.monitor.settings import Mode
from firmware.recorder import journal
from firmware.recorder.card import DAY_BYTES
from firmware.recorder.hookup import Hookup
from firmware.recorder.values import count, number, text, typed
from host_tools.usb.clock import Ask
from host_tools.usb.connection import LinkLostError, printable

CARD_MARGIN = 1.5  # a patient who moves makes noise, which does not compress
CLOCK_ERROR_S = 60.0
FULL_PERCENT = 90
ORDER_WAIT_S = 8.0
_ORDER_POLL_S = 0.05


class Verdict(StrEnum):
    GOOD = "ok"
    DOUBT = "check"  # the device cannot tell, or a person must judge
    WAIT = "wait"
    BAD = "FAIL"


class Check(NamedTuple):
    name: str
    verdict: Verdict
    detail: str


class HookupState(NamedTuple):
    hookup: Hookup
    planned_hours: float  # as entered, or the default of the device's mode
    recording: str  # the one that is running, or empty
    simulated: bool
    treadmill: bool
    checks: list[Check]

    @property
    def verdict(self) -> Verdict:
        return max((check.verdict for check in self.checks), key=list(Verdict).index)

    @property
    def conclusion(self) -> str:
        names = ", ".join(check.name.lower() for check in self.checks if check.verdict is self.verdict)
        return {
            Verdict.GOOD: "Ready: the test can begin." if self.treadmill else "Ready: the patient can leave.",
            Verdict.DOUBT: f"Nothing failed, but check this yourself: {names}.",
            Verdict.WAIT: f"Not ready yet: wait for the {names}.",
            Verdict.BAD: f"Not ready: {names}.",
        }[self.verdict]


def read_hookup(ask: Ask) -> HookupState:
    status = ask({"op": "status"}).fields
    try:
        facts = ask({"op": "hookup"}).fields
    except JpointError as error:
        if str(error).endswith("does not know this request"):
            raise JpointError("this device's jpointd cannot take a patient: update it with jpoint flash") from None
        raise
    try:
        hookup, planned_hours = Hookup.from_json(facts.get("hookup")), number(facts.get("planned_hours"))
        left_hours = max(planned_hours - number(facts.get("study_s")) / 3600, 0)
        checks = [
            Check("Patient", *_patient(hookup, left_hours)),
            Check("Leads", *_leads(facts)),
            Check("Monitor", *_monitor(facts)),
            Check("Clock", *_clock(facts, number(status.get("unix_s")) - time.time(), hookup.time_zone)),
            Check("Card", *_card(facts, count(status.get("free_bytes")), left_hours)),
            Check("Battery", *_battery(facts, left_hours)),
        ]
        kind = facts.get("simulated") is True, facts.get("mode") == Mode.TREADMILL
        return HookupState(hookup, planned_hours, _words(facts, "recording"), *kind, checks)
    except ValueError as error:
        raise LinkLostError(f"the device's answer makes no sense: {printable(error)}") from None


def give_order(ask: Ask, action: Action, recording: str, hookup: Hookup) -> None:
    """Returns once the card has it. `recording` is the one that the operator saw running."""
    request = {"op": "study", "id": secrets.randbits(32), "action": action, "recording": recording, **hookup.to_json()}
    deadline_s = time.monotonic() + ORDER_WAIT_S
    while ask(request).fields.get("done") is not True:
        if time.monotonic() > deadline_s:
            raise JpointError("the device has not confirmed that this is on its card: look at the hook-up check")
        time.sleep(_ORDER_POLL_S)


def _words(facts: Mapping[str, Any], key: str) -> str:
    return printable(text(facts.get(key) or ""))


def _hours(hours: float) -> str:
    return f"{hours:.0f} h" if hours >= 2 else f"{hours * 60:.0f} min"


def _patient(hookup: Hookup, left_hours: float) -> tuple[Verdict, str]:
    patient = hookup.patient
    if not patient.label:
        return Verdict.BAD, "none has been entered"
    who = ", ".join(filter(None, (patient.label, patient.sex, f"{patient.age_years} years" * bool(patient.age_years))))
    if not hookup.confirmed:
        return Verdict.DOUBT, f"{who}; kept over a restart. Amend the study to confirm that this is the same person"
    if not left_hours:
        return Verdict.DOUBT, f"{who}; the planned hours are over, so end this study before the next patient's"
    return Verdict.GOOD, f"{who}; {_hours(left_hours)} to go"


def _is_stopped(facts: Mapping[str, Any]) -> bool:
    return bool(_words(facts, "fault")) or _words(facts, "state").startswith(("fault", "stopped"))


def _leads(facts: Mapping[str, Any]) -> tuple[Verdict, str]:
    if _is_stopped(facts):
        return Verdict.BAD, f"no samples are arriving: {_words(facts, 'fault') or _words(facts, 'state')}"
    if off := _words(facts, "electrodes_off"):
        return Verdict.BAD, f"off: {off}"
    if (reason := _words(facts, "reason")).endswith(SWAPPED):
        return Verdict.BAD, f"{reason.removesuffix(SWAPPED).strip()} seem to be swapped"
    wired = [printable(lead) for lead in typed(facts.get("leads"), list)]
    reading = None if facts.get("reading") is None else journal.row_event(facts["reading"])
    leads = [lead for lead in reading.leads if lead.lead in wired] if isinstance(reading, StReading) else []
    good = {lead.lead for lead in leads if lead.source is LeadSource.MEASURED and lead.quality >= NOISY_QUALITY}
    if not good and _words(facts, "panel_state") in ("", State.LEARNING):
        return Verdict.WAIT, "not measured yet: keep the patient still"
    if poor := [lead for lead in wired if lead not in good]:
        return Verdict.BAD, f"noisy or without signal: {' '.join(poor)}. Keep the patient still, or renew the electrode"
    return Verdict.GOOD, f"{' '.join(wired)}: on, and clean"


def _monitor(facts: Mapping[str, Any]) -> tuple[Verdict, str]:
    state, rate_bpm = _words(facts, "panel_state"), facts.get("heart_rate_bpm")
    parts = _words(facts, "state").upper(), _words(facts, "reason"), rate_bpm and f"{number(rate_bpm):.0f} beats/min"
    if state in ("", State.LEARNING):
        return Verdict.WAIT, "taking the reference, which needs half a minute at rest"
    verdicts: dict[str, Verdict] = {State.NORMAL: Verdict.GOOD, State.WARNING: Verdict.DOUBT}
    return Verdict.BAD if _is_stopped(facts) else verdicts.get(state, Verdict.BAD), ", ".join(filter(None, parts))


def _clock(facts: Mapping[str, Any], ahead_s: float, zone: str | None) -> tuple[Verdict, str]:
    if facts.get("clock_set") is not True:
        return Verdict.BAD, "not set: run jpoint logs set-clock"
    if abs(ahead_s) > CLOCK_ERROR_S:
        return Verdict.BAD, f"{ahead_s / 60:+.0f} min from this computer's: run jpoint logs set-clock"
    if zone is None:
        return Verdict.DOUBT, "set, but with no time zone: run jpoint logs set-clock --time-zone NAME"
    return Verdict.GOOD, f"set, in {zone}"


def _card(facts: Mapping[str, Any], free_bytes: int, left_hours: float) -> tuple[Verdict, str]:
    if (warning := _words(facts, "warning")) not in ("", "CARD LOW"):
        return Verdict.BAD, warning.lower()
    room_hours = 24 * free_bytes / (DAY_BYTES * CARD_MARGIN)
    recording = f"recording to {name}" if (name := _words(facts, "recording")) else "not recording"
    room = f"{recording}, with room for {_hours(room_hours)}"
    if room_hours < left_hours:
        return Verdict.BAD, f"{room} of the {_hours(left_hours)} to go: pull and delete older recordings"
    return Verdict.GOOD, room


def _battery(facts: Mapping[str, Any], left_hours: float) -> tuple[Verdict, str]:
    percent = None if facts.get("battery_percent") is None else count(facts["battery_percent"])
    if warning := _words(facts, "battery_warning"):
        return Verdict.BAD, warning.lower() + ("" if percent is None else f", at {percent} %")
    if percent is None:
        return Verdict.DOUBT, "the Pi has no gauge to read: make sure that the battery is full"
    if facts.get("battery_left_s") is not None:
        lasts_hours = count(facts["battery_left_s"]) / 3600
        if lasts_hours < left_hours:
            return Verdict.DOUBT, f"{percent} %, for about {_hours(lasts_hours)}: plan a change of battery"
        return Verdict.GOOD, f"{percent} %, for about {_hours(lasts_hours)}"
    if percent < FULL_PERCENT:
        return Verdict.DOUBT, f"only {percent} %: charge it, or plan a change of battery"
    return Verdict.GOOD, f"{percent} %; the gauge does not say how long that lasts"
