"""`jpointd run`: the device on real hardware, until it is told to stop."""

import logging
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from firmware.acquisition.process import ReaderProcess
from firmware.daemon.battery import Charge, PowerPoller
from firmware.daemon.device import STEP_S, Device
from firmware.daemon.memory_file import MemoryFile
from firmware.daemon.restart import RestartMemory
from firmware.daemon.settings import DisplaySettings, Settings
from firmware.daemon.study import STUDY_FILE, CurrentStudy
from firmware.daemon.system import clock_synchronised, notify_systemd, service_log
from firmware.link.local import LocalServer
from firmware.link.server import LinkServer
from firmware.link.service import Service
from firmware.panel.button import Press
from firmware.panel.front import FrontPanel
from firmware.panel.screen import BackgroundScreen
from firmware.version import DISCLAIMER, VERSION
from hw.display import Display, Ssd1306
from hw.errors import HardwareError
from hw.linux.gpio import GpiodPins, RpiGpioPins, open_pins
from hw.linux.spi import require_device

WATCHDOG_S = 2.0
STOP_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}
PRESS_SIGNALS = {signal.SIGUSR1: Press.NEW_REFERENCE, signal.SIGUSR2: Press.SILENCE}

log = logging.getLogger(__name__)


def open_panel_pins(settings: Settings) -> GpiodPins | RpiGpioPins:
    inputs = [] if settings.button is None else [settings.button]
    low = {pin: False for pin in (*settings.leds.values(), settings.buzzer) if pin is not None}
    return open_pins(settings.chip.gpio_library, settings.chip.chip_label, low, inputs)


def display_opener(display: DisplaySettings) -> Callable[[], Display]:
    return lambda: Ssd1306(display.i2c_bus, display.address, display.flipped)


def run(settings: Settings) -> None:
    require_device(settings.chip.spi_bus, settings.chip.chip_select)
    signals: set[int] = set()
    for number in (*STOP_SIGNALS, *PRESS_SIGNALS):
        signal.signal(number, lambda number, frame: signals.add(number))
    with ExitStack() as stack:
        pins = stack.enter_context(closing(open_panel_pins(settings)))
        stack.enter_context(service_log(settings.data_dir))
        log.info("jpointd %s: %s mode, board %s. %s", VERSION, settings.mode, settings.board.name, DISCLAIMER)
        reader = ReaderProcess(settings.chip, settings.board)
        stack.callback(reader.close)
        screen = BackgroundScreen(display_opener(settings.display)) if settings.display else None
        panel = FrontPanel(pins, settings.leds, settings.button, screen, settings.buzzer)
        restart_memory = stack.enter_context(closing(RestartMemory(settings)))
        study = stack.enter_context(closing(CurrentStudy(settings, MemoryFile(settings.data_dir / STUDY_FILE))))
        power = stack.enter_context(closing(PowerPoller()))
        device = Device(
            settings, panel, study, power=power.latest, carried=restart_memory.offer, restart_memory=restart_memory
        )
        stack.callback(device.close)
        try:
            _start_links(settings, device, stack)
        except Exception as error:  # whatever it is, the patient matters more than a link
            log.warning("monitoring goes on without the USB link: %r", error)
        notify_systemd("READY=1\nSTATUS=no samples yet")
        try:
            _serve(reader, device, signals)
        except Exception as error:
            log.error("stopping: %r", error, exc_info=not isinstance(error, HardwareError | OSError))
            raise
        notify_systemd("STOPPING=1")
        device.step(reader.close(), time.monotonic())
        if device.battery.charge is Charge.GOOD:  # else it was stopped for a new battery
            restart_memory.forget()  # someone has stopped the device on purpose, so the hook-up is over


def _start_links(settings: Settings, device: Device, stack: ExitStack) -> None:
    def set_clock(unix_s: float) -> None:
        time.clock_settime(time.CLOCK_REALTIME, unix_s)
        device.clock_was_set(unix_s)
        log.info("the clock was set over USB")

    served = settings.data_dir, device.status, device.recording_path, set_clock, device.live, device.desk
    local = LocalServer(settings.data_dir, lambda: Service(*served))
    local.start()
    stack.callback(local.stop)
    if settings.usb_port:
        usb = LinkServer(settings.usb_port, *served)
        usb.start()
        stack.callback(usb.stop)


def _press_for_signals(device: Device, signals: set[int], now_s: float) -> None:
    for number, press in PRESS_SIGNALS.items():
        if number in signals:
            signals.discard(number)
            device.press(press, now_s)


def _serve(reader: ReaderProcess, device: Device, signals: set[int]) -> None:
    watchdog_s, monitoring = 0.0, False
    while signals.isdisjoint(STOP_SIGNALS):
        messages = reader.poll(STEP_S)
        now_s = time.monotonic()
        if signals:
            _press_for_signals(device, signals, now_s)
        device.step(messages, now_s)
        if not monitoring and device.intake.samples_read:
            monitoring = True
            notify_systemd("STATUS=monitoring")
        if now_s >= watchdog_s:
            watchdog_s = now_s + WATCHDOG_S
            notify_systemd("WATCHDOG=1")
            if not device.study.clock_set and clock_synchronised():
                device.clock_was_set(time.time())
