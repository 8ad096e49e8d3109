"""The live page's hook-up dialog: the check, and the patient as typed."""

import re
from collections.abc import Callable

from firmware.errors import JpointError
from firmware.link.hookup import Action
from firmware.patient import MAX_CHARS, Patient
from firmware.recorder.hookup import Hookup
from firmware.recorder.values import text
from host_tools.formats.person import sex_of
from host_tools.usb.clock import Ask
from host_tools.usb.hookup import give_order, read_hookup
from host_tools.view.server import Fields


class HookupDialog:
    def __init__(self, ask: Ask, belt_moves: Callable[[], bool]) -> None:
        self._ask, self._belt_moves = ask, belt_moves

    def read(self, _: Fields) -> Fields:
        state = read_hookup(self._ask)
        return {
            "patient": state.hookup.patient.to_json(),
            "label": state.hookup.patient.label,
            "hours": state.planned_hours,
            "recording": state.recording,
            "checks": [check._asdict() for check in state.checks],
            "verdict": state.verdict,
            "conclusion": state.conclusion,
        }

    def change(self, fields: Fields) -> Fields:
        action = Action(text(fields.get("action")))
        if action is not Action.AMEND and self._belt_moves():
            raise JpointError("stop the belt first")
        give_order(
            self._ask, action, text(fields.get("recording")), Hookup() if action is Action.END else _typed(fields)
        )
        return {}


def _typed(fields: Fields) -> Hookup:
    sex, age, hours = (text(fields.get(key, "")).strip() for key in ("sex", "age_years", "hours"))
    if sex and sex_of(sex) is None:
        raise JpointError("give the sex as F or M, or leave it empty")
    if age and not re.fullmatch(r"[0-9]{1,3}", age):
        raise JpointError("give the age in whole years, or leave it empty")
    if hours and not re.fullmatch(r"[0-9]{1,4}([.,][0-9]{1,4})?", hours):
        raise JpointError("give the planned hours as a number, such as 24")
    texts = {key: text(fields.get(key, "")) for key in MAX_CHARS}
    try:
        patient = Patient(sex=sex_of(sex), age_years=int(age) if age else None, **texts)
        hookup = Hookup(patient, float(hours.replace(",", ".")) if hours else None)
    except ValueError as error:
        raise JpointError(str(error)) from None
    if not patient.id:
        raise JpointError("the patient needs an ID")
    return hookup
