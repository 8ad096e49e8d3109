"""The clock of an exercise lab, which starts anew with exercise and with recovery."""

from typing import NamedTuple

from host_tools.wording import clock


class ExerciseClock(NamedTuple):
    start_s: float | None = None
    stop_s: float | None = None

    def phase(self, time_s: float) -> tuple[str, float]:
        """Its name and its start. A moment on the border is the last of the earlier phase."""
        if self.start_s is None or time_s <= self.start_s:
            return "rest", 0.0
        if self.stop_s is None or time_s <= self.stop_s:
            return "exercise", self.start_s
        return "recovery", self.stop_s

    def __call__(self, time_s: float) -> str:
        """Such as "exercise 4:40"; the time from the recording's start where there was no exercise."""
        name, since_s = self.phase(time_s)
        return clock(time_s) if self.start_s is None else f"{name} {clock(time_s - since_s)}"
