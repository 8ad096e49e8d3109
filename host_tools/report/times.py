"""How the report tells the time: on the exercise clock in a treadmill test, and with the time of day in a Holter."""

from datetime import datetime

from markupsafe import Markup

from host_tools.exercise.clock import ExerciseClock
from host_tools.findings.summary import Summary
from host_tools.wording import clock

HOLTER_S = 1800  # from this length on, a recording is read by the hour


class Times:
    def __init__(self, summary: Summary) -> None:
        test = summary.exercise
        self.exercise = ExerciseClock(test.exercise_start_s, test.exercise_end_s) if test else ExerciseClock()
        self.treadmill = self.exercise.start_s is not None
        self.hourly = summary.duration_s >= HOLTER_S and not self.treadmill
        self._started = datetime.fromisoformat(summary.started) if summary.started and self.hourly else None

    def of_day(self, time_s: float) -> str:
        """For matching a Holter with the patient's diary; empty if the start is not known."""
        if (start := self._started) is None:
            return ""
        minutes = int(start.hour * 60 + start.minute + (start.second + time_s) / 60)
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}"

    def full(self, time_s: float) -> Markup:
        """With, in brackets, the time of day or the time from the recording's start, as the CSV tables have it."""
        _, clock_started_s = self.exercise.phase(time_s)
        aside = clock(time_s) if clock_started_s else self.of_day(time_s)
        return Markup('{} <span class="soft">({})</span>' if aside else "{}").format(self.exercise(time_s), aside)
