"""The device without its I/O: the reader's messages and the button in; the panel and the recording out."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from cnative.frames import FRAME_BYTES, FrameLayout
from firmware.acquisition.messages import Fault, Message, Rate, Recovered
from firmware.daemon.examination import Examination
from firmware.daemon.keeper import ReferenceKeeper
from firmware.daemon.settings import Settings
from firmware.link.live import LiveFeed
from firmware.monitor.events import Event, NoticeKind
from firmware.panel.button import Press
from firmware.panel.front import FrontPanel
from firmware.panel.view import Conditions
from firmware.recorder.recorder import RecordingHeader
from firmware.stream import Frames, Gap, MarkKind
from hw.ads1298.board import ALL_OFF, Board

STEP_S = 0.1  # the longest time between two steps, which the buzzer's shortest beep must outlast
REFRESH_S = 0.25  # while the button is held or no samples come. Otherwise the panel follows each batch of the monitor
STALE_S = 0.6  # with no sample for this long, the monitor's last word is not shown
ELECTRODE_HOLD_S = 1.0  # lead-off flags flicker as a contact fails
FAULT_HOLD_S = 5.0  # most faults are mended faster than anyone could read them
ANSWER_S = 2.0
EVENT_MARK = "EVENT MARK"
POWER_CYCLE_ADVICE = "re-initialising does not help; switch the board off and on"

log = logging.getLogger(__name__)


def frame_layout(board: Board) -> FrameLayout:
    return FrameLayout(
        tuple(channel.lead for channel in board.channels),
        tuple(channel.number - 1 for channel in board.channels),
        tuple(map(board.off_mask, board.channels)),
        board.uv_per_count,
    )


class Device:
    """`simulated` marks every recording, and the display, as not from a patient.

    `carried` is the memory of a monitor that was cut off, and `keeper` stores this one's.
    """

    def __init__(
        self,
        settings: Settings,
        panel: FrontPanel,
        *,
        clock_set: bool,
        simulated: bool = False,
        listener: Callable[[list[Event]], None] = lambda events: None,
        carried: dict[str, Any] | None = None,
        keeper: ReferenceKeeper | None = None,
    ) -> None:
        self._keeper = keeper
        self._settings, self._panel, self._simulated, self._listener = settings, panel, simulated, listener
        self.clock_set = clock_set
        self.fault: Fault | None = None
        self.rate_hz: float | None = None
        self.samples_read = 0
        self.samples_lost: Counter[str] = Counter()  # by cause
        self._lost_logged = 0
        self._electrodes_off_s: dict[str, float] = {}  # when each was last seen off
        self._mended, self._answer = ("", 0.0), ("", 0.0)  # notes, and until when they show
        self._frames_s: float | None = None
        self._refresh_s = float("-inf")
        self._closing: list[threading.Thread] = []  # recordings that the card is still taking
        self._state: dict[str, object] = {}
        self._closed = False
        self.live = LiveFeed()
        self.examination = self._begin(settings.record_at_start, carried)

    def step(self, messages: Iterable[Message], now_s: float) -> None:
        """Call for each block, and every `STEP_S` when there is none."""
        for message in messages:
            self._handle(message, now_s)
        if press := self._panel.read_button(now_s):
            self._press_button(press, now_s)
        examination = self.examination
        for control in self.live.take_controls():
            if control.kind is MarkKind.SILENCE:
                self._panel.alarms.acknowledge(now_s)
                self._answer = (self._meaning(Press.SILENCE), now_s + ANSWER_S)
            examination.mark(*control)
        steady = self._frames_s == now_s and self._panel.button.pending is None
        if examination.news or (not steady and now_s >= self._refresh_s):
            examination.news, self._refresh_s = False, now_s + REFRESH_S
            self._refresh(now_s)
        self._panel.pulse(self.fault is None and examination.heartbeat.lit(examination.time_s), now_s)

    def press(self, press: Press, now_s: float) -> None:
        examination = self.examination
        self._answer = (self._meaning(press), now_s + ANSWER_S)
        if press is Press.SILENCE:
            if self._panel.alarms.waiting:
                examination.mark(MarkKind.SILENCE)
            self._panel.alarms.acknowledge(now_s)
        elif press is Press.NEW_REFERENCE:
            examination.mark(MarkKind.NEW_REFERENCE)
        elif press is Press.NEXT_PHASE and examination.next_phase:
            examination.mark(examination.next_phase)
        elif press is not Press.RECORDING:
            examination.mark(MarkKind.EVENT)
        else:
            self._closing = [thread for thread in self._closing if thread.is_alive()] + [examination.close()]
            self.examination = self._begin(record=examination.recorder is None)
            self.examination.worth_keeping = self.examination.recorder is not None
            if self.examination.recorder:  # the alarms that have passed were another recording's
                self._panel.alarms.acknowledge(now_s)
            if self.fault:
                self.examination.note(NoticeKind.FAULT, f"{self.fault.kind}: {self.fault.detail}")
        self.examination.news = True

    def clock_was_set(self, unix_s: float) -> None:
        """Like `status` and `recording_path`, safe to call from another thread."""
        self.clock_set = True
        if recorder := self.examination.recorder:
            recorder.add_clock(unix_s)

    def recording_path(self) -> Path | None:
        recorder = self.examination.recorder
        return recorder.path if recorder and not self._closed else None

    def status(self) -> dict[str, object]:
        return {**self._state, "simulated": self._simulated, "clock_set": self.clock_set}

    def close(self) -> None:
        self._panel.close()  # first: the card may take seconds
        for thread in (*self._closing, self.examination.close()):
            thread.join()
        self._closed = True
        self._state = self._state | {"state": "stopped", "reason": "", "heart_rate_bpm": None}
        log.info("stopped: %d samples read, %s", self.samples_read, self.losses())

    def losses(self) -> str:
        causes = ", ".join(f"{cause}: {count}" for cause, count in self.samples_lost.most_common())
        return f"{self.samples_lost.total()} lost ({causes})" if causes else "none lost"

    def _begin(self, record: bool, carried: dict[str, Any] | None = None) -> Examination:
        settings = self._settings
        layout = frame_layout(settings.board)
        header = RecordingHeader(
            layout, settings.monitor, settings.values, self._simulated, time.time(), self.clock_set, carried=carried
        )
        self.live.begin(header)
        return Examination(settings, header, record, self._hear)

    def _hear(self, events: list[Event]) -> None:
        self.live.add_events(events)
        self._listener(events)

    def _handle(self, message: Message, now_s: float) -> None:
        examination = self.examination
        if isinstance(message, Frames):
            self.live.add(message)
            examination.add(message)
            self.samples_read += len(message.data) // FRAME_BYTES
            self._frames_s = now_s
            self._see_electrodes(int.from_bytes(message.data[-FRAME_BYTES : 3 - FRAME_BYTES]), now_s)
        elif isinstance(message, Gap):
            self.live.add(message)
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
            self._note_rate(message)

    def _note_rate(self, rate: Rate) -> None:
        if self.rate_hz is None:
            log.info("the chip runs at %.2f samples/s", rate.measured_hz)
        self.rate_hz = rate.measured_hz
        if recorder := self.examination.recorder:
            recorder.add_rate(rate.measured_hz)
        if self.samples_lost.total() > self._lost_logged:
            self._lost_logged = self.samples_lost.total()
            log.info("so far %d samples read, %s", self.samples_read, self.losses())

    def _see_electrodes(self, status: int, now_s: float) -> None:
        for name in self._settings.board.electrodes_off(status):
            if name not in self._electrodes_off_s:
                log.info("electrode %s is off at %.0f s", name, self.examination.time_s)
                self.examination.news = True
            self._electrodes_off_s[name] = now_s

    def _press_button(self, press: Press, now_s: float) -> None:
        """Only a mark answers the alarms: whoever holds the button for something else may not have seen them."""
        meaning = self._button_meaning(press)
        if self._meaning(press) == EVENT_MARK:
            self.press(Press.SILENCE, now_s)
        self.press(press, now_s)
        self._answer = (meaning, now_s + ANSWER_S)

    def _button_meaning(self, press: Press) -> str:
        meaning = self._meaning(press)
        return "MARK+SILENCE" if meaning == EVENT_MARK and self._panel.alarms.waiting else meaning

    def _meaning(self, press: Press) -> str:
        if press is Press.SILENCE:
            return "ACKNOWLEDGED"
        if press is Press.RECORDING:
            return "END RECORDING" if self.examination.recorder else "NEW RECORDING"
        if press is Press.NEW_REFERENCE:
            return "NEW REFERENCE"
        phase = self.examination.next_phase if press is Press.NEXT_PHASE else None
        return phase.value if phase else EVENT_MARK

    def _refresh(self, now_s: float) -> None:
        examination = self.examination
        recent = self._electrodes_off_s.items()
        self._electrodes_off_s = {name: seen_s for name, seen_s in recent if now_s - seen_s < ELECTRODE_HOLD_S}
        if self._keeper:
            self._keeper.follow(examination, ALL_OFF in self._electrodes_off_s, self.clock_set, now_s)
        card = examination.recorder.warning if examination.recorder else "NOT RECORDING"
        losing = card not in ("", "CARD LOW", "NOT RECORDING")
        troubles = (card if losing else "", self._mended[0] if now_s < self._mended[1] else "")
        pending = self._panel.button.pending
        answer = self._answer[0] if now_s < self._answer[1] else ""
        conditions = Conditions(
            fault=self.fault,
            starved=self._frames_s is not None and now_s - self._frames_s > STALE_S,
            electrodes_off=tuple(sorted(self._electrodes_off_s)),
            hooked_up=examination.hooked_up,
            card_failing=losing,
            troubles=tuple(filter(None, troubles)),
            remarks=tuple(filter(None, ("" if losing else card, examination.remark()))),
            prompt=f"LET GO: {self._button_meaning(pending)}" if pending else answer,
            clock=examination.clock(),
            tag="SIM" if self._simulated else "",
        )
        status = examination.monitor.status()
        self._panel.show(status, conditions, now_s)
        view = self._panel.view
        assert view
        examination.record_panel(view)
        self._state = {
            "state": view.headline.lower(),
            "reason": view.reason,
            "passed_alarms": ", ".join(alarm.words for alarm in view.passed),
            "heart_rate_bpm": view.heart_rate_bpm,
            "electrodes_off": " ".join(conditions.electrodes_off),
            "fault": self.fault.kind.value if self.fault else "",
            "warning": card,
            "display_missing": self._panel.display_missing,
            "mode": self._settings.mode.value,
            "elapsed_s": int(examination.time_s),
            "samples_lost": self.samples_lost.total(),
            "rate_hz": self.rate_hz and round(self.rate_hz, 2),
        }
        details = {
            "next_phase": examination.next_phase,
            "stored_entries": examination.stored_entries(),
            "electrodes_off": conditions.electrodes_off,
            "sounding": self._panel.alarms.waiting,
        }
        self.live.show(view, status, self._state | details)
