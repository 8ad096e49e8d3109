"""The device without its I/O: the reader's messages and the button in; the panel and the recording out."""

import logging
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from cnative.frames import FrameLayout
from firmware.acquisition.messages import Message
from firmware.daemon.battery import Battery, Charge
from firmware.daemon.examination import REMARK_S, Examination
from firmware.daemon.intake import Intake
from firmware.daemon.restart import RestartMemory
from firmware.daemon.settings import Settings
from firmware.daemon.study import CurrentStudy
from firmware.link.hookup import Action, HookupDesk, StudyOrder
from firmware.link.live import LiveFeed
from firmware.monitor.events import Event, Status, StReading
from firmware.monitor.settings import Mode
from firmware.panel.button import Press
from firmware.panel.front import FrontPanel
from firmware.panel.view import Conditions
from firmware.recorder import journal
from firmware.stream import Frames, Gap, MarkKind
from hw.ads1298.board import ALL_OFF, Board
from hw.linux.power import Power

STEP_S = 0.1  # the longest time between two steps, which the buzzer's shortest beep must outlast
REFRESH_S = 0.25  # while the button is held or no samples come. Otherwise the panel follows each batch of the monitor
ANSWER_S = 2.0
EVENT_MARK = "EVENT MARK"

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

    `power` must not block. `carried` is from a monitor that was cut off, and `restart_memory` keeps this one's.
    """

    def __init__(
        self,
        settings: Settings,
        panel: FrontPanel,
        study: CurrentStudy,
        *,
        power: Callable[[], Power] = Power,
        simulated: bool = False,
        listener: Callable[[list[Event]], None] = lambda events: None,
        carried: dict[str, Any] | None = None,
        restart_memory: RestartMemory | None = None,
    ) -> None:
        self._restart_memory = restart_memory
        self._settings, self._panel, self._simulated, self._listener = settings, panel, simulated, listener
        self.study, self.battery, self._power = study, Battery(settings.close_at_percent), power
        self.recordings: list[Path] = []  # of this run
        self._closed_for_battery = False
        self._recorded_hookup = study.hookup
        self._hookup_on_card: Callable[[], bool] = bool
        self._status: Status | None = None
        self.intake = Intake(settings.board)
        self._answer = ("", 0.0)  # to the button, and until when it shows
        self._refresh_s = float("-inf")
        self._closing: list[threading.Thread] = []  # recordings that the card is still taking
        self._state: dict[str, object] = {}
        self._closed = False
        self.live, self.desk = LiveFeed(), HookupDesk(self._describe_hookup, study.set_time_zone)
        self.examination = self._begin(settings.record_at_start or study.resumed, carried)

    def step(self, messages: Iterable[Message], now_s: float) -> None:
        """Call for each block, and every `STEP_S` when there is none."""
        for message in messages:
            if isinstance(message, Frames | Gap):
                self.live.add(message)
            self.intake.take(message, self.examination, now_s)
        if press := self._panel.read_button(now_s):
            self._press_button(press, now_s)
        while self.desk.orders:
            self._obey(self.desk.orders.popleft(), now_s)
        examination = self.examination
        for control in self.live.take_controls():
            if control.kind is MarkKind.SILENCE:
                self._panel.alarms.acknowledge(now_s)
                self._answer = (self._meaning(Press.SILENCE), now_s + ANSWER_S)
            examination.mark(*control)
        steady = self.intake.frames_s == now_s and self._panel.button.pending is None
        if examination.news or (not steady and now_s >= self._refresh_s):
            examination.news, self._refresh_s = False, now_s + REFRESH_S
            self._refresh(now_s)
            examination = self.examination  # an empty battery ends one
        self._panel.pulse(self.intake.fault is None and examination.heartbeat.lit(examination.time_s), now_s)

    def press(self, press: Press, now_s: float) -> None:
        examination = self.examination
        self._answer = (self._meaning(press), now_s + ANSWER_S)
        if press is Press.SILENCE:
            if self._panel.alarms.waiting:
                examination.mark(MarkKind.SILENCE)
            self._panel.alarms.acknowledge(now_s)
        elif press is Press.NEW_REFERENCE:
            examination.mark(MarkKind.NEW_REFERENCE)
        elif press is Press.ACCEPT_ST:
            examination.mark(MarkKind.ST_ACCEPTED)
        elif press is Press.NEXT_PHASE and examination.next_phase:
            examination.mark(examination.next_phase)
        elif press is not Press.RECORDING or self._in_holter_study():
            examination.mark(MarkKind.EVENT)
        elif examination.recorder:
            self._end_study()
        else:
            self._begin_recording(now_s)
        self.examination.news = True

    def clock_was_set(self, unix_s: float) -> None:
        """Like `status` and `recording_path`, safe to call from another thread."""
        self.study.clock_set = True
        if recorder := self.examination.recorder:
            recorder.add_clock(unix_s)

    def recording_path(self) -> Path | None:
        recorder = self.examination.recorder
        return recorder.path if recorder and not self._closed else None

    def status(self) -> dict[str, object]:
        clock = {"clock_set": self.study.clock_set, "time_zone": self.study.hookup.time_zone}
        return {**self._state, "simulated": self._simulated, **clock}

    def close(self) -> None:
        self._panel.close()  # first: the card may take seconds
        self._record_hookup()
        for thread in (*self._closing, self.examination.close()):
            thread.join()
        self._closed = True
        self._state = self._state | {"state": "stopped", "reason": "", "heart_rate_bpm": None}
        log.info("stopped: %d samples read, %s", self.intake.samples_read, self.intake.losses())

    def _begin(self, record: bool, carried: dict[str, Any] | None = None) -> Examination:
        settings, study = self._settings, self.study
        header = replace(study.header(settings, frame_layout(settings.board), self._simulated), carried=carried)
        self.live.begin(replace(header, carried=None))  # too large for the link, and of no use to a viewer
        examination = Examination(settings, header, record, self._hear)
        self._recorded_hookup, self._closed_for_battery, self._status = study.hookup, False, None
        if recorder := examination.recorder:
            self._hookup_on_card, study.last_recording = recorder.set_hookup(study.hookup), recorder.id
            self.recordings.append(recorder.path)
        self.intake.begin(examination)
        return examination

    def _restart(self, record: bool, carried: dict[str, Any] | None = None) -> None:
        self._closing = [thread for thread in self._closing if thread.is_alive()] + [self.examination.close()]
        self.examination = self._begin(record, carried)

    def _begin_recording(self, now_s: float) -> None:
        self._restart(record=True)
        self._panel.alarms.acknowledge(now_s)  # those that have passed were another recording's

    def _end_study(self) -> None:
        self.study.end()
        self._restart(record=False)
        self.examination.worth_keeping = False

    def _obey(self, order: StudyOrder, now_s: float) -> None:
        study, path = self.study, self.recording_path()
        self.examination.news = True
        exercising = self.examination.course().phase == "exercise"
        if refusal := order.refusal(path.name if path else "", study.hookup, exercising):
            self.desk.settle(order, lambda: refusal)
        elif order.action is Action.END:
            self._end_study()
            closing = self._closing[-1]
            self.desk.settle(order, lambda: None if closing.is_alive() else "")
            log.info("the study was ended over the link")
        else:
            study.enter(order.hookup.patient, order.hookup.planned_hours, opening=order.action is Action.BEGIN)
            if order.action is Action.BEGIN:
                self._begin_recording(now_s)
            self._record_hookup()
            on_card = self._hookup_on_card
            self.desk.settle(order, lambda: "" if on_card() else None)
            log.info("a patient was entered")

    def _record_hookup(self) -> None:
        hookup, examination = self.study.hookup, self.examination
        if hookup == self._recorded_hookup:
            return
        self._recorded_hookup = hookup
        if examination.recorder:
            self._hookup_on_card = examination.recorder.set_hookup(hookup)
        examination.monitor.set_patient(hookup.patient.sex, hookup.patient.age_years)

    def _describe_hookup(self) -> dict[str, Any]:
        study, path, status = self.study, self.recording_path(), self._status
        return self.status() | {
            "hookup": study.hookup.to_json(),
            "planned_hours": study.planned_hours,
            "panel_state": self._panel.view.state if status and self._panel.view else "",
            "study_s": study.age_s(),
            "recording": path.name if path else "",
            "leads": [channel.lead for channel in self._settings.board.channels],
            "reading": status and journal.event_row(StReading(status.time_s, None, status.leads)),
            "battery_left_s": self.battery.power.left_s,
        }

    def _follow_battery(self, now_s: float) -> None:
        """The monitor goes on with its references while the battery is too low to record."""
        examination, battery = self.examination, self.battery
        before = battery.charge
        for notice in battery.update(self._power(), now_s, examination.time_s):
            log.warning("%s%s", notice.detail, "" if notice.value is None else f" ({notice.value} %)")
            examination.note(notice.kind, notice.detail, notice.value)
        closes = battery.charge is Charge.EMPTY and before is not Charge.EMPTY and examination.recorder is not None
        if closes or (self._closed_for_battery and battery.charge is not Charge.EMPTY):
            self.study.go_on()
            self._restart(not closes, examination.memory())
            self._closed_for_battery = closes

    def _hear(self, events: list[Event]) -> None:
        self.live.add_events(events)
        self._listener(events)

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

    def _in_holter_study(self) -> bool:
        """Until its planned end, the button is the patient's, who must not stop the recording by holding it."""
        study = self.study
        under_way = bool(study.hookup.patient.label) and study.age_s() < 3600 * study.planned_hours
        return under_way and self._settings.mode is Mode.HOLTER and self.examination.recorder is not None

    def _meaning(self, press: Press) -> str:
        if press is Press.SILENCE:
            return "ACKNOWLEDGED"
        if press is Press.RECORDING and not self._in_holter_study():
            return "END RECORDING" if self.examination.recorder else "NEW RECORDING"
        if press is Press.NEW_REFERENCE:
            return "NEW REFERENCE"
        if press is Press.ACCEPT_ST:
            return "ACCEPT ST"
        phase = self.examination.next_phase if press is Press.NEXT_PHASE else None
        return phase.value if phase else EVENT_MARK

    def _refresh(self, now_s: float) -> None:
        self._follow_battery(now_s)
        examination, study, battery, intake = self.examination, self.study, self.battery, self.intake
        electrodes_off = intake.electrodes_off(now_s)
        all_off = ALL_OFF in electrodes_off
        self._status = status = examination.monitor.status()
        if self._restart_memory:
            self._restart_memory.follow(examination, status.state, all_off, study.clock_set, now_s)
        study.follow(now_s, heart_seen=examination.hooked_up, all_off=all_off, same_beat=examination.reference_kept)
        self._record_hookup()
        kept = "PATIENT KEPT" if study.resumed and examination.time_s < REMARK_S else ""
        card = examination.recorder.warning if examination.recorder else "NOT RECORDING"
        losing = card not in ("", "CARD LOW", "NOT RECORDING")
        troubles = (card if losing else "", intake.mended(now_s))
        pending = self._panel.button.pending
        answer = self._answer[0] if now_s < self._answer[1] else ""
        conditions = Conditions(
            fault=intake.fault,
            starved=intake.starved(now_s),
            electrodes_off=electrodes_off,
            hooked_up=examination.hooked_up or examination.offered,  # after a restart, no beat may ever come
            card_failing=losing,
            battery_failing=battery.charge >= Charge.CRITICAL,
            troubles=(*filter(None, troubles), *battery.warnings),
            remarks=tuple(filter(None, ("" if losing else card, examination.remark(), kept))),
            prompt=f"LET GO: {self._button_meaning(pending)}" if pending else answer,
            clock=examination.clock(),
            tag="SIM" if self._simulated else "",
        )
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
            "fault": intake.fault.kind.value if intake.fault else "",
            "warning": card,
            "battery_percent": battery.power.percent,
            "battery_charging": battery.power.charging,
            "battery_warning": ", ".join(battery.warnings),
            "display_missing": self._panel.display_missing,
            "mode": self._settings.mode.value,
            "elapsed_s": int(examination.time_s),
            "samples_lost": intake.samples_lost.total(),
            "rate_hz": intake.rate_hz and round(intake.rate_hz, 2),
        }
        details = {
            "next_phase": examination.next_phase,
            "stored_entries": examination.stored_entries(),
            "electrodes_off": conditions.electrodes_off,
            "age_years": study.hookup.patient.age_years,
            "sex": study.hookup.patient.sex,
            "sounding": self._panel.alarms.waiting,
        }
        self.live.show(view, status, self._state | details)
