"""The whole device on emulated hardware. The reader and the rest take turns in one process, on the bench's clock."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import cast

from cnative.binding import RATE_HZ
from cnative.frames import FRAME_BYTES
from firmware.acquisition.messages import Message, sample_count
from firmware.acquisition.reader import Reader
from firmware.daemon.device import STEP_S, Device
from firmware.daemon.restart import RestartMemory
from firmware.daemon.settings import Settings, make_settings, with_limits
from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS, Protocol
from firmware.monitor.events import Event
from firmware.monitor.settings import Mode, MonitorSettings
from firmware.panel.button import RELEASE_S
from firmware.panel.front import FrontPanel
from firmware.patient import Patient
from firmware.recorder.hookup import MAX_PLANNED_HOURS, Hookup
from firmware.stream import Frames, Gap, Mark, MarkKind
from host_tools.analysis.request import choose_settings, with_stored_protocol
from host_tools.formats.joined import join
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource
from host_tools.simulator.bench import Bench, EmulatedDisplay
from host_tools.simulator.faults import InjectedFault, battery_swaps, inject
from host_tools.simulator.pi import EmulatedPi
from host_tools.simulator.playback import Playback, chip_for
from host_tools.study.plan import ExerciseTest
from hw.ads1298.board import Board
from hw.ads1298.driver import POWER_ON_S, REFERENCE_START_S, Ads1298
from hw.leds import Led

PHASE_HOLD_S = 2.0
BUZZER_PIN = 12


class Rig:
    """The button is pressed at each change of phase in `exercise`. A device recording brings its marks and protocol."""

    def __init__(
        self,
        source: EcgSource,
        data_dir: Path,
        faults: Sequence[InjectedFault] = (),
        exercise: ExerciseTest | None = None,
        mode: Mode | None = None,
        *,
        limits: Mapping[str, int] | None = None,
        sex: str | None = None,
        age_years: int | None = None,
        patient: Patient | None = None,
        started: datetime | None = None,
        time_zone: str | None = None,
        board: Board | None = None,
    ) -> None:
        """`patient`, by default the source's, is entered before the start. `started` is by default the present."""
        self.playback = playback = Playback(source, board)
        self.duration_s = playback.samples / RATE_HZ
        if not playback.samples:
            raise JpointError(f"{source.info.name} holds no samples")
        patient = patient or source.info.patient
        sex, age_years = sex or patient.sex, age_years or patient.age_years
        monitor = choose_settings(source, mode=mode, exercise=exercise, sex=sex, age_years=age_years)
        monitor = with_limits(monitor, limits or {})
        named = exercise and exercise.protocol
        self.exercise = exercise = with_stored_protocol(source, monitor, exercise)
        protocol = named or (exercise and exercise.protocol) or PROTOCOLS["bruce"]
        self.settings = settings = _device_settings(monitor, protocol, playback.board, data_dir)
        if monitor.mode is Mode.TREADMILL:  # the results follow the device's protocol, as those of a replay will
            self.exercise = replace(exercise or ExerciseTest(), protocol=protocol)
        self.bench = Bench(chip_for(playback), settings.chip.control)
        self.display = EmulatedDisplay()
        for fault in faults:
            if fault.start_s >= self.duration_s:
                raise JpointError(
                    f"{fault.kind} at {fault.start_s:g} s comes after the end, at {self.duration_s:g} s: "
                    "give a time with @START"
                )
            inject(fault, self.bench, playback, self.display)
        self._swaps = battery_swaps(faults, self.duration_s)
        planned_hours = min(self.duration_s / 3600 + 1, MAX_PLANNED_HOURS) if self._swaps else None
        self._hookup = Hookup(replace(patient, sex=monitor.sex, age_years=monitor.age_years), planned_hours, time_zone)
        self.pi = EmulatedPi(settings, self.bench, self.display, started.timestamp() if started else time.time())
        self._first_sample = 0  # of the ECG, where the Pi's present run began
        stored = source.items() if isinstance(source, RecordingSource) else ()
        self._carried = source.header.carried if isinstance(source, RecordingSource) else None
        self._marks = [item for item in stored if isinstance(item, Mark)]

    @property
    def device(self) -> Device:
        """That of the present boot."""
        return self.pi.devices[-1]

    @property
    def panel(self) -> FrontPanel:
        return self.pi.panel

    def switch_on(self, listener: Callable[[list[Event]], None], restart_memory: RestartMemory | None = None) -> Device:
        """The recording starts here. Close the rig when done. `listener` gets times from each recording's start."""
        self.pi.switch_on(listener, self._hookup, self._carried, restart_memory, will_restart=bool(self._swaps))
        test, mark = self.exercise or ExerciseTest(), self._mark
        phases = {MarkKind.EXERCISE: test.exercise_start_s, MarkKind.RECOVERY: test.recovery_start_s}
        for stored in self._marks:
            if phases.get(MarkKind.EXERCISE if stored.kind is MarkKind.STAGE else stored.kind) is None:
                self.bench.at(stored.sample / RATE_HZ, partial(mark, stored.kind, stored.text, stored.entry))
        by_button, last_s = self.settings.mode is Mode.TREADMILL and test.exercise_start_s is not None, 0.0
        for kind, time_s in phases.items():
            if time_s is None:
                continue
            if by_button and time_s - last_s > PHASE_HOLD_S + 1:
                self.bench.at(time_s - PHASE_HOLD_S, partial(self._press_for, kind, time_s))
            else:  # no finger could do this one
                self.bench.at(time_s, partial(mark, kind))
            last_s = time_s
        return self.device

    def close(self) -> None:
        """After a battery swap, a host sets the clock first, as it does when it comes for the recordings."""
        if len(self.pi.devices) > 1 and not self.device.study.clock_set:
            self.device.clock_was_set(self.pi.started_unix_s + self._samples_done() / RATE_HZ)
        self.pi.close()

    def recorded(self) -> RecordingSource:
        """Once closed: the recordings of the last patient who was entered, joined."""
        parts: list[RecordingSource] = []
        paths = (path for device in self.pi.devices for path in device.recordings)
        for part in map(RecordingSource, filter(Path.exists, paths)):  # a host may have pulled and deleted some
            if part.info.samples:
                parts = [part] if part.recording.hookup and part.recording.hookup.opening else [*parts, part]
        if not parts:
            raise JpointError("the simulation was stopped before its first sample")
        return cast(RecordingSource, join(parts))

    def _mark(self, kind: MarkKind, text: str = "", entry: str = "") -> None:
        self.device.examination.mark(kind, text, entry)

    def _press_for(self, phase: MarkKind, time_s: float) -> None:
        if self.device.examination.next_phase is phase:  # else someone at the live view came first
            self.hold_button(time_s - PHASE_HOLD_S, time_s - RELEASE_S)  # so that it is seen as let go on time

    def hold_button(self, start_s: float, end_s: float) -> None:
        assert self.settings.button is not None
        self.bench.at(start_s, partial(self.bench.write, self.settings.button, False))
        self.bench.at(end_s, partial(self.bench.write, self.settings.button, True))

    def lit(self) -> frozenset[Led]:
        """Read from the pins, not from what the firmware meant to show."""
        return frozenset([led for led, pin in self.settings.leds.items() if self.bench.levels.get(pin)])

    def buzzing(self) -> bool:
        return self.bench.levels.get(BUZZER_PIN, False)

    def steps(self) -> Iterator[float]:
        """Run to the end of the ECG, giving the patient's time after each block."""
        reader = self._start_reader()
        for swap in self._swaps:
            yield from self._steps_until(reader, swap.start_s)
            self.pi.switch_off()
            self.bench.swap_battery(swap.start_s + swap.duration_s - POWER_ON_S - REFERENCE_START_S)
            reader = self._start_reader()
            self.pi.switch_on_again(swap.duration_s)
        yield from self._steps_until(reader, math.inf)

    def _start_reader(self) -> Reader:
        return Reader(Ads1298(self.bench.ports, self.settings.board))

    def _steps_until(self, reader: Reader, end_s: float) -> Iterator[float]:
        bench, device, near_end_s = self.bench, self.device, self.duration_s - 1
        while bench.time_s < end_s and (bench.time_s < near_end_s or self._samples_done() < self.playback.samples):
            idle_s = bench.time_s
            messages = reader.poll()
            time_s = bench.time_s
            if device is not self.pi.devices[0] and not device.intake.samples_read:
                read = sum(sample_count(item) for item in messages if isinstance(item, Frames | Gap))
                self._first_sample = round(time_s * RATE_HZ) + 1 - read - device.intake.samples_lost.total()
            # On a Pi the panel has a process of its own, and goes on while the reader is held up.
            while (idle_s := idle_s + STEP_S) < min(time_s - STEP_S / 2, self.duration_s):
                device.step([], idle_s)
                yield idle_s
            device.step(self._cut(messages) if time_s > near_end_s else messages, time_s)
            yield min(time_s + 1 / RATE_HZ, self.duration_s)  # to the end of the sample just read

    def _samples_done(self) -> int:
        return self._first_sample + self.device.intake.samples_read + self.device.intake.samples_lost.total()

    def _cut(self, messages: list[Message]) -> Iterator[Message]:
        for message in messages:
            if not isinstance(message, Frames | Gap):
                yield message
            elif (left := self.playback.samples - self._first_sample - message.first_sample) > 0:
                if isinstance(message, Gap):
                    yield message._replace(samples=min(message.samples, left))
                else:
                    yield message._replace(data=message.data[: left * FRAME_BYTES])


def _device_settings(monitor: MonitorSettings, protocol: Protocol, board: Board, data_dir: Path) -> Settings:
    settings = make_settings({"mode": monitor.mode.value, "pins.buzzer": BUZZER_PIN}, Path())
    # The recording stores what a settings file would have said.
    given = {
        "board": board.name,
        "protocol": protocol.text,
        **{f"rhythm.{name}": value for name, value in asdict(monitor.limits).items()},
    }
    values = settings.values | {key: value for key, value in given.items() if value is not None}
    return replace(settings, monitor=monitor, protocol=protocol, board=board, data_dir=data_dir, values=values)
