"""Takes a patient's name and ID out of free text, such as a note or a diary."""

import re
from collections.abc import Callable

from markupsafe import Markup

from firmware.patient import Patient

MIN_LETTERS = 3  # a shorter part of a name is an initial, or passes for a word
MIN_DIGITS = 7  # a shorter number could be one of the report's figures
STRUCK = "[…]"


def striking_out(patient: Patient) -> Callable[[object], object]:
    """For every value that a template prints. What is markup already has had its text through here, or is a drawing."""
    parts = re.split(r"[\s,;^.]+", patient.name) + re.split(r"[\s,;^.-]+", patient.name)  # of a double name too
    words = [word for word in parts if len(word) >= MIN_LETTERS or not word.isascii()]
    if len(patient.id) >= (MIN_DIGITS if patient.id.isdigit() else MIN_LETTERS):
        words.append(patient.id)
    # Not \b, since many scripts leave no space between words.
    alternatives = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![a-z0-9])({alternatives})(?![a-z0-9])", re.IGNORECASE)

    def strike(value: object) -> object:
        is_text = isinstance(value, str) and not isinstance(value, Markup)
        return pattern.sub(STRUCK, str(value)) if is_text and words else value

    return strike
