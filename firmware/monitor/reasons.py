"""A reason is one line of the display."""

REASON_CHARACTERS = 21
SWAPPED = "SWAPPED?"  # after the two electrodes
PAUSE = "PAUSE"  # shown by a still signal, so it holds whatever the count of beats is worth


def about(lead: str, what: str) -> str:
    return f"{lead[: REASON_CHARACTERS - len(what) - 1]} {what}"
