"""What a person at the panel would have seen."""

from firmware.daemon.intake import POWER_CYCLE_ADVICE
from firmware.monitor.events import Event, Notice, State
from firmware.panel.view import View
from host_tools.formats.recording import DEVICE_NOTICES
from host_tools.simulator.rig import Rig
from host_tools.wording import clock
from hw.display import Pixels
from hw.leds import Led

LISTED = 8  # lines of each kind in the closing text


def _spans(changes_s: list[float]) -> str:
    """From the times at which something went on and off in turn."""
    times = [*map(clock, changes_s), "the end"]
    spans = [f"{on} to {off}" for on, off in zip(times[:-1:2], times[1::2], strict=False)]
    more = f" and {len(spans) - LISTED} more times" if len(spans) > LISTED else ""
    return ", ".join(spans[:LISTED]) + more


class Observer:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._view: View | None = None
        self._starts, self._seen_s = 0, 0.0
        self._gravest = (False, -1)
        self._flag_changes_s: list[float] = []
        self._rhythm_changes_s: list[float] = []
        self._rhythms: dict[str, None] = {}  # in the order seen
        self.faults: list[Notice] = []
        self.worst: tuple[Pixels | None, frozenset[Led], float] = (None, frozenset(), 0.0)

    def watch(self, time_s: float) -> None:
        if len(self._rig.pi.devices) > self._starts:  # the panel has been dark since it was last seen
            for changes_s in (self._flag_changes_s, self._rhythm_changes_s):
                changes_s += [self._seen_s] * (len(changes_s) % 2)
        self._starts, self._seen_s = len(self._rig.pi.devices), time_s
        view = self._rig.panel.view
        if view is None or view is self._view:
            return
        self._view, lit = view, self._rig.lit()
        # The red LED also flashes for a rhythm alarm, and winks for an alarm that has passed.
        flagged, rhythm = Led.ISCHEMIA in lit and view.state is State.ISCHEMIA, view.state is State.RHYTHM
        for changes_s, on in ((self._flag_changes_s, flagged), (self._rhythm_changes_s, rhythm)):
            if on != len(changes_s) % 2:
                changes_s.append(time_s)
        if rhythm:
            self._rhythms[view.reason.lower()] = None
        # The first rhythm alarm; with none, the largest deviation; until anything is measured, the latest view.
        size_uv = abs(worst.deviation_uv or 0) if (worst := view.worst) else -1
        gravity = (True, 0) if rhythm else (False, size_uv)
        if gravity > self._gravest or self._gravest == (False, -1):
            self._gravest, self.worst = gravity, (self._rig.display.pixels, lit, time_s)

    def hear(self, events: list[Event]) -> None:
        """The device's notices are timed by the bench, since a new recording counts from 0 again."""
        notices = (event for event in events if isinstance(event, Notice) and event.kind in DEVICE_NOTICES)
        self.faults += [notice._replace(time_s=self._rig.bench.time_s) for notice in notices]

    def describe(self) -> list[str]:
        lines = []
        if self._rhythms:
            lines.append(f"Rhythm alarm ({', '.join(self._rhythms)}): from {_spans(self._rhythm_changes_s)}.")
        flags = _spans(self._flag_changes_s)
        lines.append(f"Ischemia LED: lit from {flags}." if flags else "Ischemia LED: never lit.")
        lines += [f"{clock(n.time_s)} {n.kind}: {n.detail}" for n in self.faults[: 2 * LISTED]]
        if (fault := self._rig.device.intake.fault) and fault.needs_power_cycle:
            lines.append(f"Not recovered: {POWER_CYCLE_ADVICE}.")
        return [
            *lines,
            *(f"Samples: {run.intake.samples_read} read, {run.intake.losses()}." for run in self._rig.pi.devices),
        ]
