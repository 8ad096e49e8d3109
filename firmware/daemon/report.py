"""`jpointd report`: what somebody needs in order to say why a device does not work, and nothing about a patient.

Settings and log lines get in by being named here, so that new ones stay out. It needs the standard library only.
"""

import importlib.metadata
import platform
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from firmware.errors import JpointError
from firmware.install import boot, payload
from firmware.install.changes import Changes
from firmware.install.installer import SETTINGS_FOLDER
from firmware.version import DISCLAIMER, VERSION

SETTINGS_PATH = Path("/", SETTINGS_FOLDER, payload.SETTINGS_NAME)
CARD_REPORT = f"{boot.MOUNT_POINT}/{boot.FOLDER}/report.txt"
NO_SAMPLES = "no samples yet"  # the status that the service gives systemd until the chip has answered
RECENT_LINES = 60
COMMAND_TIMEOUT_S = 120
_SERVICE = "jpointd.service"
_LIBRARIES = ("numpy", "cffi", "spidev", "gpiod", "rpi-lgpio", "lgpio", "RPi.GPIO", "luma.oled", "luma.core", "Pillow")
_REPORTED_SETTINGS = ("mode", "board", "record_at_start", "battery.", "spi.", "gpio.", "pins.", "display.", "usb.")
_DEVICES = ("spidev*", "gpiochip*", "i2c-*", "ttyGS*")
_LOG_ENTRY = re.compile(r"\d{4}-\d\d-\d\d [\d:,]+ ([A-Z]+) ")
# systemd's own lines, and of jpointd's only its last words and its tracebacks.
_JOURNAL_LINE = re.compile(r"\[[ \d.]+\] (?:systemd\[1\]: |\S+: (?:jpointd: |Traceback |  File |[\w.]*Error\b))")
_KERNEL_LINE = re.compile(r"spi|i2c|gpio|dwc2|gadget|g_serial|g_ether|voltage|mmc|ext4|fat-fs", re.IGNORECASE)

Command = Callable[[Sequence[str]], str]  # returns what it printed, or why it could not run


def output_of(command: Sequence[str]) -> str:
    try:
        result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=COMMAND_TIMEOUT_S)
    except subprocess.TimeoutExpired as error:
        return f"{(error.stdout or b'').decode(errors='replace')}(no end after {COMMAND_TIMEOUT_S} s)"
    except OSError as error:
        return f"({command[0]}: {error.strerror})"
    return result.stdout.decode(errors="replace")


class Reporter:
    def __init__(self, root: Path, run: Command, settings: Path | None) -> None:
        self._root, self._run, self._settings = root, run, settings
        self._data_dir = root / "var/lib/jpoint"
        properties = "--property=ActiveState,SubState,StatusText,Result,NRestarts,UnitFileState"
        self._state = run(["systemctl", "show", properties, _SERVICE])
        state = dict(re.findall(r"(\w+)=(.*)", self._state))
        self._wanted = state.get("ActiveState") in ("active", "activating", "deactivating", "failed")
        self._monitoring = state.get("ActiveState") == "active" and state.get("StatusText") != NO_SAMPLES
        self._restarted = state.get("NRestarts", "0") != "0"

    def save(self, path: Path | None) -> Path:
        path = path or Path(time.strftime("jpoint-report-%Y%m%d-%H%M%S.txt"))
        if path.exists():
            raise JpointError(f"{path} exists already, and is left alone")
        if not path.parent.is_dir():
            raise JpointError(f"there is no folder {path.parent}")
        path.write_text(self.text(), encoding="utf-8")
        return path

    def leave_if_failed(self) -> Path | None:
        path = self._root / CARD_REPORT
        if self._wanted and (self._restarted or not self._monitoring):
            Changes(lambda _: None, dry_run=False).write(path, self.text().encode(), back_up=False)
            return path
        if self._monitoring and path.is_file():  # a Pi's clock cannot be trusted to tell that it is an old one
            path.replace(path.with_name("report-earlier.txt"))
        return None

    def text(self) -> str:
        boot_dir = self._root / boot.MOUNT_POINT
        settings = self._reported_settings()  # first: it finds the data folder
        sections = {
            "Self-test": self._selftest(),
            "Service": self._state,
            "Warnings and errors in the service's log": self._logged_faults(),
            "Starts and stops since boot": self._journal(_JOURNAL_LINE.match, f"--unit={_SERVICE}"),
            "Versions": self._versions(),
            "Settings": settings,
            "config.txt": re.sub(r"(?m)^\s*(#.*)?\n", "", _read(boot_dir / "config.txt")),
            "cmdline.txt": _read(boot_dir / "cmdline.txt"),
            "Devices": self._devices(),
            "Kernel": self._journal(_KERNEL_LINE.search, "--dmesg"),
            "Last installation from the card": _recent(_read(boot_dir / boot.FOLDER / "install.log").splitlines()),
        }
        text = f"jpointd {VERSION} report, {time.strftime('%Y-%m-%d %H:%M:%S %Z')} by the Pi's clock. {DISCLAIMER}\n"
        text += "".join(f"\n== {title} ==\n{body.strip() or '(none)'}\n" for title, body in sections.items())
        # A folder or a recording may be named after a patient, and a complaint about a setting may quote its value.
        text = text.replace(str(self._data_dir), "DATA_DIR")
        text = re.sub(r"[^\s/]+\.jpr\b", "RECORDING", text)
        return re.sub(r"(\bpatient\.\w+).*", r"\1 (the rest is left out)", text)

    def _selftest(self) -> str:
        """It needs the chip to itself, so a service that reads nothing waits meanwhile. One that monitors goes on."""
        if self._monitoring:
            return "Not run, since jpointd is monitoring. To include it, first run `sudo systemctl stop jpointd`."
        command = [sys.executable, "-m", "firmware.daemon.cli", "selftest"]
        command += ["--settings", str(self._settings)] if self._settings else []
        if not self._wanted:
            return self._run(command)
        try:
            return self._run(["systemctl", "--no-ask-password", "stop", _SERVICE]) + self._run(command)
        finally:
            self._run(["systemctl", "--no-ask-password", "start", "--no-block", _SERVICE])

    def _reported_settings(self) -> str:
        try:
            from firmware.daemon.settings import load_settings

            settings = load_settings(self._settings)
        except Exception as error:  # a broken library too: that is what a report is for
            return f"Cannot be read: {error}"
        self._data_dir = settings.data_dir
        listed = {key: value for key, value in settings.values.items() if key.startswith(_REPORTED_SETTINGS)}
        return "\n".join(f"{key} = {value!r}" for key, value in listed.items())

    def _logged_faults(self) -> str:
        """Whatever the service logs about the patient has the level INFO."""
        older, log = (self._data_dir / "logs" / name for name in ("jpointd.log.1", "jpointd.log"))
        lines, keep = [], False
        for line in _read(older).splitlines() + _read(log).splitlines():
            if entry := _LOG_ENTRY.match(line):
                keep = entry[1] in ("WARNING", "ERROR", "CRITICAL")
            if (keep and not line.startswith("(")) or line.startswith(f"({log}:"):
                lines.append(line)
        return _recent(lines)

    def _journal(self, wanted: Callable[[str], object], source: str) -> str:
        options = ["--boot", "--quiet", "--no-pager", "--no-hostname", "--output=short-monotonic", "--lines=2000"]
        return _recent([line for line in self._run(["journalctl", *options, source]).splitlines() if wanted(line)])

    def _versions(self) -> str:
        lines = [
            _read(self._root / "proc/device-tree/model").rstrip("\0"),
            *re.findall(r'(?m)^PRETTY_NAME="?([^"\n]*)', _read(self._root / "etc/os-release")),
            *_read(self._root / "etc/rpi-issue").splitlines()[:1],
            f"Linux {platform.release()} {platform.machine()}",
            f"Python {platform.python_version()}, {sys.maxsize.bit_length() + 1}-bit, in {sys.prefix}",
        ]
        for name in _LIBRARIES:
            found = next(iter(importlib.metadata.distributions(name=name)), None)
            lines.append(f"{name} {found.version if found else 'is not installed'}")
        return "\n".join(lines)

    def _devices(self) -> str:
        paths = sorted(str(path) for pattern in _DEVICES for path in (self._root / "dev").glob(pattern))
        lines = [self._run(["ls", "-l", *paths]).strip() if paths else f"None of {', '.join(_DEVICES)} in /dev."]
        for port in sorted(self._root.glob("sys/class/udc/*")):
            gadget, state = (_read(port / name).strip() for name in ("function", "state"))
            lines.append(f"USB device port {port.name}: gadget {gadget or 'none'}, {state}")
        lines.append(f"Free on the system's partition: {shutil.disk_usage(self._root).free / 1e6:.0f} MB")
        return "\n".join(lines)


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        return f"({path}: {error.strerror})"


def _recent(lines: list[str]) -> str:
    return "\n".join(lines[-RECENT_LINES:])
