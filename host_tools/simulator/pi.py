"""The emulated Pi around the firmware: its clocks, its card, and a boot after each battery swap."""

import secrets
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from firmware.daemon.device import Device
from firmware.daemon.memory_file import MemoryFile
from firmware.daemon.restart import RestartMemory
from firmware.daemon.settings import Settings
from firmware.daemon.study import STUDY_FILE, CurrentStudy
from firmware.daemon.system import SystemTime
from firmware.monitor.events import Event
from firmware.panel.front import FrontPanel
from firmware.panel.screen import Screen
from firmware.recorder.hookup import Hookup
from host_tools.simulator.bench import Bench, EmulatedDisplay

BOOT_S = 25.0  # from power to jpointd


class EmulatedPi:
    """Its clock is right at first. It has no clock battery, so after a swap the clock goes on from where it stopped."""

    def __init__(self, settings: Settings, bench: Bench, display: EmulatedDisplay, started_unix_s: float) -> None:
        self._settings, self._bench, self._display, self.started_unix_s = settings, bench, display, started_unix_s
        self.devices: list[Device] = []  # one for each boot
        self.panel = self._make_panel()
        self._boot_id, self._booted_s, self._clock_lost_s = secrets.token_hex(16), -BOOT_S, 0.0
        self._running = ExitStack()
        self._memory_folder: Path | None = None

    def switch_on(
        self,
        listener: Callable[[list[Event]], None],
        hookup: Hookup,
        carried: dict[str, Any] | None,
        restart_memory: RestartMemory | None,
        will_restart: bool,
    ) -> None:
        self._listener = listener
        # Not in the output folder, where the next simulation would find it.
        self._memory_folder = Path(tempfile.mkdtemp(prefix="jpoint-")) if will_restart else None
        study = self._recall_study()
        study.enter(hookup.patient, hookup.planned_hours, opening=False)
        if hookup.time_zone:
            study.set_time_zone(hookup.time_zone, automatic=False)
        self._start_device(study, restart_memory, carried)

    def switch_off(self) -> None:
        self._running.close()

    def switch_on_again(self, off_s: float) -> None:
        """The power has been off for this long."""
        self._boot_id, self._booted_s = secrets.token_hex(16), self._bench.time_s - min(BOOT_S, off_s / 2)
        self._clock_lost_s += off_s
        self.panel = self._make_panel()
        self._start_device(self._recall_study(), None, None)

    def close(self) -> None:
        self.switch_off()
        if self._memory_folder:
            shutil.rmtree(self._memory_folder, ignore_errors=True)

    def _make_panel(self) -> FrontPanel:
        settings, screen = self._settings, Screen(self._display.open, lambda: self._bench.time_s)
        return FrontPanel(self._bench, settings.leds, settings.button, screen, settings.buzzer)

    def _system_time(self) -> SystemTime:
        time_s, lost_s = self._bench.time_s, self._clock_lost_s
        return SystemTime(self._boot_id, time_s - self._booted_s, self.started_unix_s + time_s - lost_s, not lost_s)

    def _recall_study(self) -> CurrentStudy:
        file = MemoryFile(self._memory_folder / STUDY_FILE) if self._memory_folder else None
        return self._running.enter_context(closing(CurrentStudy(self._settings, file, self._system_time)))

    def _start_device(self, study: CurrentStudy, memory: RestartMemory | None, carried: dict[str, Any] | None) -> None:
        if self._memory_folder and memory is None:
            memory = RestartMemory(replace(self._settings, data_dir=self._memory_folder), self._system_time)
            self._running.callback(memory.close)
        device = Device(
            self._settings,
            self.panel,
            study,
            power=lambda: self._bench.power,
            simulated=True,
            listener=self._listener,
            carried=(memory and memory.offer) or carried,
            restart_memory=memory,
        )
        self._running.callback(device.close)
        self.devices.append(device)
