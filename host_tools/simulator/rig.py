"""The whole device on emulated hardware. The reader and the rest take turns in one process, on the bench's clock."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from cnative.binding import RATE_HZ
from cnative.frames import FRAME_BYTES
from firmware.acquisition.messages import Message
from firmware.acquisition.reader import Reader
from firmware.daemon.device import STEP_S, Device
from firmware.daemon.keeper import ReferenceKeeper
from firmware.daemon.settings import Settings, make_settings, with_limits
from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS, Protocol
from firmware.monitor.events import Event
from firmware.monitor.settings import Mode, MonitorSettings
from firmware.panel.button import RELEASE_S
from firmware.panel.front import FrontPanel
from firmware.panel.screen import Screen
from firmware.stream import Frames, Gap, Mark, MarkKind
from host_tools.analysis.run import choose_settings, with_stored_protocol
from host_tools.exercise.plan import ExerciseTest
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource
from host_tools.simulator.analog import FrontEnd
from host_tools.simulator.bench import Bench, EmulatedDisplay
from host_tools.simulator.chip import EmulatedAds1298
from host_tools.simulator.faults import InjectedFault, inject
from host_tools.simulator.playback import Playback, harness_of
from hw.ads1298.board import Board
from hw.ads1298.driver import Ads1298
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
    ) -> None:
        self.playback = playback = Playback(source)
        self.duration_s = playback.samples / RATE_HZ
        if not playback.samples:
            raise JpointError(f"{source.info.name} holds no samples")
        monitor = choose_settings(source, mode=mode, exercise=exercise, sex=sex, age_years=age_years)
        monitor = with_limits(monitor, limits or {})
        self.exercise = exercise = with_stored_protocol(source, monitor, exercise)
        protocol = (exercise and exercise.protocol) or PROTOCOLS["bruce"]
        self.settings = settings = _device_settings(monitor, protocol, playback.board, data_dir)
        if monitor.mode is Mode.TREADMILL:  # the results follow the device's protocol, as those of a replay will
            self.exercise = replace(exercise or ExerciseTest(), protocol=protocol)
        self.bench = Bench(EmulatedAds1298(FrontEnd(playback, harness_of(playback.board))), settings.chip.control)
        self.display = EmulatedDisplay()
        for fault in faults:
            if fault.start_s >= self.duration_s:
                raise JpointError(
                    f"{fault.kind} at {fault.start_s:g} s comes after the end, at {self.duration_s:g} s: "
                    "give a time with @START"
                )
            inject(fault, self.bench, playback, self.display)
        screen = Screen(self.display.open, lambda: self.bench.time_s)
        self.panel = FrontPanel(self.bench, settings.leds, settings.button, screen, settings.buzzer)
        stored = source.items() if isinstance(source, RecordingSource) else ()
        self._carried = source.header.carried if isinstance(source, RecordingSource) else None
        self._marks = [item for item in stored if isinstance(item, Mark)]

    def switch_on(self, listener: Callable[[list[Event]], None], keeper: ReferenceKeeper | None = None) -> Device:
        """The recording starts here. Close the device when done."""
        carried = keeper.offer if keeper else self._carried
        self.device = Device(
            self.settings, self.panel, clock_set=True, simulated=True, listener=listener, carried=carried, keeper=keeper
        )
        test, mark = self.exercise or ExerciseTest(), self.device.examination.mark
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
        reader, bench, device = Reader(Ads1298(self.bench.ports, self.settings.board)), self.bench, self.device
        near_end_s = self.duration_s - 1
        while bench.time_s < near_end_s or self._samples_done() < self.playback.samples:
            idle_s = bench.time_s
            messages = reader.poll()
            time_s = bench.time_s
            # On a Pi the panel has a process of its own, and goes on while the reader is held up.
            while (idle_s := idle_s + STEP_S) < min(time_s - STEP_S / 2, self.duration_s):
                device.step([], idle_s)
                yield idle_s
            device.step(self._cut(messages) if time_s > near_end_s else messages, time_s)
            yield min(time_s + 1 / RATE_HZ, self.duration_s)  # to the end of the sample just read

    def _samples_done(self) -> int:
        return self.device.samples_read + self.device.samples_lost.total()

    def _cut(self, messages: list[Message]) -> Iterator[Message]:
        for message in messages:
            if not isinstance(message, Frames | Gap):
                yield message
            elif (left := self.playback.samples - message.first_sample) > 0:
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
        "patient.sex": monitor.sex,
        "patient.age_years": monitor.age_years,
        **{f"rhythm.{name}": value for name, value in asdict(monitor.limits).items()},
    }
    values = settings.values | {key: value for key, value in given.items() if value is not None}
    return replace(settings, monitor=monitor, protocol=protocol, board=board, data_dir=data_dir, values=values)
