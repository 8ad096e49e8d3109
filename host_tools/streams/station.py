"""The device's own firmware, run on this computer with a stream in place of its chip.

So a stream has the device's panel, alarms, entries and recording, and a replay of that recording gives what was shown.
"""

from dataclasses import replace
from pathlib import Path

from cnative.binding import RATE_HZ
from firmware.acquisition.messages import Message, Rate, sample_count
from firmware.daemon.device import Device
from firmware.daemon.settings import make_settings
from firmware.daemon.study import CurrentStudy
from firmware.daemon.system import SystemTime, system_time
from firmware.exercise import Protocol
from firmware.monitor.events import NoticeKind
from firmware.monitor.settings import MonitorSettings
from firmware.panel.front import FrontPanel
from firmware.patient import Patient
from firmware.recorder.header import SOURCE_WARNINGS
from firmware.stream import Frames, Gap
from host_tools.formats.options import ReadOptions
from host_tools.streams.frames import FrameMaker, board_for
from host_tools.streams.inlet import (
    LIMITING_RATE_ERROR,
    WARNED_RATE_ERROR,
    Chunk,
    Inlet,
    arrival_s,
    in_microvolts,
    offsets_uv,
    rate_warning,
    settle,
)
from host_tools.streams.losses import HOLD_S, LossFinder, Rows

RATE_EVERY_S = 60.0  # over which the jitter of arrival is under 0.1 %
LOST, SILENT = "lost on the way from the source", "the source had stopped"


class _NoPins:
    def write(self, pin: int, high: bool) -> None:
        pass

    def read(self, pin: int) -> bool:
        return True


class Station:
    """Listens to the inlet's first seconds. `info` then says what will be monitored, and what is doubted."""

    def __init__(self, inlet: Inlet, reading: ReadOptions, high_pass_hz: float | None) -> None:
        self._inlet, found = inlet, inlet.listen(reading)
        self.info, self._leads = settle(found, reading, high_pass_hz)
        self._first, self._board = found.first, board_for(self.info.name, self.info.leads)
        self._losses = LossFinder(self.info.rate_hz, found.first.times_s, len(self._leads))
        offsets = offsets_uv(in_microvolts(found.first.values, self._leads))
        self._maker = FrameMaker(self._board, self.info.rate_hz, offsets)
        self._arrived_s = self._stepped_s = self._device_s = arrival_s()
        self._behind_s = self.info.samples / self.info.rate_hz  # until the first seconds have been delivered
        self._counted_from: tuple[float, int] | None = None  # a time, and the samples until then
        self._rate_due_s, self._rate_told = self._arrived_s + RATE_EVERY_S, False

    def switch_on(
        self, folder: Path, monitor: MonitorSettings, protocol: Protocol | None, patient: Patient, zone: str | None
    ) -> Device:
        """The recording starts here, in `folder`/recordings. Call `step` until the end, and then `close`."""
        given = {"mode": monitor.mode.value} | ({"protocol": protocol.text} if protocol else {})
        base, info = make_settings(given, Path()), self.info
        values = {key: base.values[key] for key in ("mode", "protocol")}
        values |= {"source": info.name, "source.rate_hz": info.rate_hz, SOURCE_WARNINGS: info.warnings}
        monitor = replace(monitor, st_limited=info.st_limited)
        settings = replace(base, monitor=monitor, board=self._board, data_dir=folder, values=values)
        study = CurrentStudy(settings, now=self._system_time)
        study.enter(patient, None, opening=False)
        if zone:
            study.set_time_zone(zone, automatic=False)
        self.device = Device(settings, FrontPanel(_NoPins(), {}, None, None), study, simulated=info.simulated)
        self._take(self._first)
        self._behind_s = 0.0
        return self.device

    def _system_time(self) -> SystemTime:
        now = system_time()
        return now._replace(
            unix_s=now.unix_s - self._behind_s, since_boot_s=now.since_boot_s - self._behind_s, clock_set=True
        )

    @property
    def time_s(self) -> float:
        return self._maker.made / RATE_HZ

    def step(self) -> None:
        self._take(self._inlet.pull())

    def close(self) -> None:
        """A source that fell silent leaves a gap up to now, since the patient was not watched in that time."""
        try:
            items, silent_s = self._frames(self._losses.finish()), arrival_s() - self._arrived_s
            items += self._maker.skip(round(silent_s * self.info.rate_hz) if silent_s > HOLD_S else 0, SILENT)
            self._deliver(items)
        finally:
            self.device.close()

    def _take(self, chunk: Chunk) -> None:
        now_s, items = arrival_s(), []
        if len(chunk.values):
            self._arrived_s = now_s
            items = self._frames(self._losses.add(in_microvolts(chunk.values, self._leads), chunk.times_s))
        if items:
            self._deliver(items)
            self.device.step(self._measure_rate(now_s), self._device_s)
        else:
            self._device_s += now_s - self._stepped_s
            self.device.step([], self._device_s)
        self._stepped_s = now_s

    def _deliver(self, items: list[Frames | Gap]) -> None:
        """The device's clock follows the samples, so that its panel goes through a backlog as it would have live."""
        for item in items:
            self._device_s += sample_count(item) / RATE_HZ
            self.device.step([item], self._device_s)

    def _frames(self, parts: list[Rows | int]) -> list[Frames | Gap]:
        maker = self._maker
        return [
            item for part in parts for item in (maker.skip(part, LOST) if isinstance(part, int) else maker.add(part))
        ]

    def _measure_rate(self, now_s: float) -> list[Message]:
        """Against this computer's clock, so that times of day stay right however the source's drifts."""
        since_s, then = self._counted_from = self._counted_from or (now_s, self._maker.taken)
        if now_s < self._rate_due_s or now_s - since_s < RATE_EVERY_S / 2:
            return []
        self._rate_due_s, measured_hz = now_s + RATE_EVERY_S, (self._maker.taken - then) / (now_s - since_s)
        error = abs(measured_hz / self.info.rate_hz - 1)
        if error > WARNED_RATE_ERROR and not self._rate_told:
            self._rate_told = True
            self.device.examination.note(NoticeKind.FAULT, rate_warning(measured_hz, self.info.rate_hz))
        return [Rate(RATE_HZ * measured_hz / self.info.rate_hz)] if error < LIMITING_RATE_ERROR else []
