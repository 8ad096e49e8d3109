"""One button, five meanings, told apart by how long it is held. Each acts on release."""

from enum import StrEnum


class Press(StrEnum):
    MARK = "mark"
    NEXT_PHASE = "next phase"
    RECORDING = "recording"
    NEW_REFERENCE = "new reference"
    ACCEPT_ST = "accept st"
    SILENCE = "silence"  # from afar; on the button, every event mark does this too


# Upper ends, in seconds. Taps are always marks, so a patient in pain cannot erase the reference by pressing again
# and again. A longer hold does nothing: someone is lying on the button.
HOLDS_S = (
    (1.0, Press.MARK),
    (3.0, Press.NEXT_PHASE),
    (6.0, Press.RECORDING),
    (9.0, Press.NEW_REFERENCE),
    (12.0, Press.ACCEPT_ST),
)
RELEASE_S = 0.04  # a contact that opens for less is bouncing


class Button:
    def __init__(self) -> None:
        self._down_s: float | None = None
        self._last_down_s = 0.0

    @property
    def pending(self) -> Press | None:
        """What releasing the button now would do."""
        if self._down_s is None:
            return None
        return next((press for end_s, press in HOLDS_S if self._last_down_s - self._down_s < end_s), None)

    def update(self, down: bool, now_s: float) -> Press | None:
        if down:
            self._down_s, self._last_down_s = now_s if self._down_s is None else self._down_s, now_s
        elif self._down_s is not None and now_s - self._last_down_s >= RELEASE_S:
            press, self._down_s = self.pending, None
            return press
        return None
