"""What the reader's messages say of the chip and the electrodes. It outlasts each examination."""

import logging
from collections import Counter

from cnative.frames import FRAME_BYTES
from firmware.acquisition.messages import Fault, Message, Rate, Recovered
from firmware.daemon.examination import Examination
from firmware.monitor.events import NoticeKind
from firmware.stream import Frames, Gap
from hw.ads1298.board import Board

STALE_S = 0.6  # with no sample for this long, the monitor's last word is not shown
ELECTRODE_HOLD_S = 1.0  # lead-off flags flicker as a contact fails
FAULT_HOLD_S = 5.0  # most faults are mended faster than anyone could read them
POWER_CYCLE_ADVICE = "re-initialising does not help; switch the board off and on"

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, board: Board) -> None:
        self._board = board
        self.fault: Fault | None = None
        self.rate_hz: float | None = None
        self.samples_read = 0
        self.samples_lost: Counter[str] = Counter()  # by cause
        self.frames_s: float | None = None  # when the last came
        self._lost_logged = 0
        self._electrodes_off_s: dict[str, float] = {}  # when each was last seen off
        self._mended = ("", 0.0)  # a note, and until when it shows

    def begin(self, examination: Examination) -> None:
        """Tells a new examination what is known already."""
        if self.rate_hz and examination.recorder:
            examination.recorder.add_rate(self.rate_hz)
        if self.fault:
            examination.note(NoticeKind.FAULT, f"{self.fault.kind}: {self.fault.detail}")

    def take(self, message: Message, examination: Examination, now_s: float) -> None:
        if isinstance(message, Frames):
            examination.add(message)
            self.samples_read += len(message.data) // FRAME_BYTES
            self.frames_s = now_s
            self._see_electrodes(int.from_bytes(message.data[-FRAME_BYTES : 3 - FRAME_BYTES]), examination, now_s)
        elif isinstance(message, Gap):
            examination.add(message)
            self.samples_lost[message.cause] += message.samples
        elif isinstance(message, Fault):
            self.fault, examination.news = message, True
            if message.needs_power_cycle:  # the same fault still, so no second notice
                log.error("%s: %s", message.kind, POWER_CYCLE_ADVICE)
            else:
                log.error("fault at %.1f s: %s: %s", examination.time_s, message.kind, message.detail)
                examination.note(NoticeKind.FAULT, f"{message.kind}: {message.detail}")
        elif isinstance(message, Recovered):
            self.fault, self._mended = None, (f"WAS: {message.kind}", now_s + FAULT_HOLD_S)
            log.info("recovered from: %s", message.kind)
            examination.note(NoticeKind.RECOVERED, message.kind.value)
        else:
            self._note_rate(message, examination)

    def starved(self, now_s: float) -> bool:
        return self.frames_s is not None and now_s - self.frames_s > STALE_S

    def electrodes_off(self, now_s: float) -> tuple[str, ...]:
        recent = self._electrodes_off_s.items()
        self._electrodes_off_s = {name: seen_s for name, seen_s in recent if now_s - seen_s < ELECTRODE_HOLD_S}
        return tuple(sorted(self._electrodes_off_s))

    def mended(self, now_s: float) -> str:
        return self._mended[0] if now_s < self._mended[1] else ""

    def losses(self) -> str:
        causes = ", ".join(f"{cause}: {count}" for cause, count in self.samples_lost.most_common())
        return f"{self.samples_lost.total()} lost ({causes})" if causes else "none lost"

    def _note_rate(self, rate: Rate, examination: Examination) -> None:
        if self.rate_hz is None:
            log.info("the chip runs at %.2f samples/s", rate.measured_hz)
        self.rate_hz = rate.measured_hz
        if examination.recorder:
            examination.recorder.add_rate(rate.measured_hz)
        if self.samples_lost.total() > self._lost_logged:
            self._lost_logged = self.samples_lost.total()
            log.info("so far %d samples read, %s", self.samples_read, self.losses())

    def _see_electrodes(self, status: int, examination: Examination, now_s: float) -> None:
        for name in self._board.electrodes_off(status):
            if name not in self._electrodes_off_s:
                log.info("electrode %s is off at %.0f s", name, examination.time_s)
                examination.news = True
            self._electrodes_off_s[name] = now_s
