"""The device's settings. `jpoint.toml` beside this file gives every key, its type and its default."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from firmware.daemon.battery import CRITICAL_PERCENT
from firmware.errors import JpointError
from firmware.exercise import Protocol, parse_protocol
from firmware.monitor.rhythm_limits import RANGES, allowed, is_allowed
from firmware.monitor.settings import MAX_AGE_YEARS, Mode, MonitorSettings, Sex
from hw.ads1298.board import Board, load_board
from hw.errors import HardwareError
from hw.leds import Led
from hw.linux.gpio import LIBRARIES
from hw.linux.spi import SPEED_RANGE_HZ
from hw.linux.wiring import ChipWiring
from hw.ports import ControlPins

DEFAULT_PATH = Path("/etc/jpoint/jpoint.toml")
EXAMPLE_PATH = Path(__file__).with_name("jpoint.toml")
MAX_FILE_BYTES = 100_000
HEADER_PINS = range(2, 28)  # 0 and 1 belong to a HAT's identity chip
SPI0_PINS = range(7, 12)  # the kernel claims both chip selects
I2C1_PINS = (2, 3)
UNKNOWN = "unknown"

# Whole numbers whose default is a word.
_OPTIONAL_RANGES = {"patient.age_years": (1, MAX_AGE_YEARS)}
_TYPE_NAMES = {str: "text in quotes", int: "a whole number", bool: "true or false"}


@dataclass(frozen=True)
class DisplaySettings:
    i2c_bus: int
    address: int
    flipped: bool


@dataclass(frozen=True)
class Settings:
    monitor: MonitorSettings
    protocol: Protocol
    board: Board
    record_at_start: bool
    keep_reference: bool
    close_at_percent: int
    data_dir: Path
    chip: ChipWiring
    leds: dict[Led, int]
    button: int | None
    buzzer: int | None
    display: DisplaySettings | None
    usb_port: str
    values: dict[str, Any]  # as in the file, by dotted key; a recording stores them

    @property
    def mode(self) -> Mode:
        return self.monitor.mode


class _Invalid(Exception):
    def __init__(self, key: str, problem: str) -> None:
        self.key, self.problem = key, problem


def load_settings(path: Path | None = None) -> Settings:
    """From `path`; with none, from the usual file, or the defaults if that does not exist."""
    if path is None:
        path = DEFAULT_PATH if DEFAULT_PATH.exists() else EXAMPLE_PATH
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise JpointError(f"{path}: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise JpointError(f"{path}: too large to be a settings file")
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    text = raw.decode(encoding, errors="replace")  # an accent in a comment must not stop the device
    try:
        return make_settings(_flatten(tomllib.loads(text)), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise JpointError(f"{path}: {error}") from None
    except _Invalid as error:
        raise JpointError(f"{path}{_line_of(error.key, text)}: {error.key} {error.problem}") from None


def make_settings(given: dict[str, Any], folder: Path) -> Settings:
    """Values by dotted key, laid over the defaults. Relative paths start from `folder`."""
    values = _flatten(tomllib.loads(EXAMPLE_PATH.read_text(encoding="utf-8")))
    for key, value in given.items():
        _check_type(key, value, values)
    values |= given
    _check_range(values, "spi.speed_hz", *SPEED_RANGE_HZ)
    _check_range(values, "battery.close_at_percent", 0, CRITICAL_PERCENT - 1)
    _check_range(values, "display.address", 0x08, 0x77)
    for key in ("spi.bus", "spi.chip_select", "display.i2c_bus"):
        _check_range(values, key, 0, 255)
    if not values["data_dir"].strip() or "\0" in values["data_dir"]:
        raise _Invalid("data_dir", "must name a folder")
    pins = _pins(values, given)
    display = DisplaySettings(values["display.i2c_bus"], values["display.address"], values["display.flipped"])
    return Settings(
        _monitor(values),
        _protocol(values["protocol"]),
        _board(values["board"], folder),
        values["record_at_start"],
        values["keep_reference"],
        values["battery.close_at_percent"],
        folder / values["data_dir"],
        ChipWiring(
            values["spi.bus"],
            values["spi.chip_select"],
            values["spi.speed_hz"],
            _choice(values, "gpio.library", LIBRARIES),
            values["gpio.chip_label"],
            pins["drdy"],
            ControlPins(pins.get("reset"), pins.get("start"), pins.get("pwdn")),
        ),
        {led: pins[f"led_{led}"] for led in Led if f"led_{led}" in pins},
        pins.get("button"),
        pins.get("buzzer"),
        display if values["display.enabled"] else None,
        values["usb.port"],
        values,
    )


def _flatten(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + key.lower()
        flat |= _flatten(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


def _line_of(key: str, text: str) -> str:
    table = ""
    for number, line in enumerate(text.lower().splitlines(), 1):
        if header := re.match(r"\s*\[\s*([\w.-]+)\s*\]", line):
            table = f"{header[1]}."
        elif (name := re.match(r"\s*([\w.-]+)\s*=", line)) and table + name[1] == key:
            return f", line {number}"
    return ""


def _check_type(key: str, value: object, defaults: dict[str, Any]) -> None:
    if key not in defaults:
        same_name = [known for known in defaults if known.rpartition(".")[2] == key.rpartition(".")[2]]
        near = same_name or difflib.get_close_matches(key, defaults, 1)
        raise _Invalid(key, f"is not a setting; did you mean {near[0]}?" if near else "is not a setting")
    if key.startswith("pins."):
        if type(value) is not int and (value is not False or key == "pins.drdy"):
            raise _Invalid(key, "must be a BCM number" + ("" if key == "pins.drdy" else ", or false"))
    elif key.startswith("rhythm."):
        if not is_allowed(name := key.partition(".")[2], value) and str(value).lower() != defaults[key]:
            raise _Invalid(key, f'must be {allowed(name)}, or "{defaults[key]}"')
    elif key in _OPTIONAL_RANGES:
        low, high = _OPTIONAL_RANGES[key]
        if not (low <= value <= high if type(value) is int else str(value).lower() == defaults[key]):
            raise _Invalid(key, f'must be a whole number from {low} to {high}, or "{defaults[key]}"')
    elif type(value) is not type(defaults[key]):
        raise _Invalid(key, f"must be {_TYPE_NAMES[type(defaults[key])]}")


def _check_range(values: dict[str, Any], key: str, low: int, high: int) -> None:
    if not low <= values[key] <= high:
        raise _Invalid(key, f"must be from {low} to {high}")


def _choice(values: dict[str, Any], key: str, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if choice.lower() == values[key].lower():
            return choice
    raise _Invalid(key, f"must be {' or '.join(choices)}")


def _monitor(values: dict[str, Any]) -> MonitorSettings:
    numbers = {key.partition(".")[2]: values[key] for key in _OPTIONAL_RANGES if type(values[key]) is int}
    sex = _choice(values, "patient.sex", (*Sex, UNKNOWN))
    monitor = MonitorSettings(
        mode=Mode(_choice(values, "mode", tuple(Mode))),
        sex=None if sex == UNKNOWN else Sex(sex),
        age_years=numbers.pop("age_years", None),
    )
    limits = {name: values[f"rhythm.{name}"] for name in RANGES}
    return with_limits(monitor, {name: limit for name, limit in limits.items() if not isinstance(limit, str)})


def with_limits(monitor: MonitorSettings, given: Mapping[str, Any]) -> MonitorSettings:
    """Some of the rhythm limits, by name, laid over the others."""
    limits = replace(monitor.limits, **given)
    return monitor if limits == monitor.limits else replace(monitor, rhythm_limits=limits)


def _pins(values: dict[str, Any], given: dict[str, Any]) -> dict[str, int]:
    owners = dict.fromkeys(SPI0_PINS if values["spi.bus"] == 0 else (), "SPI0")
    owners |= dict.fromkeys(I2C1_PINS if values["display.enabled"] and values["display.i2c_bus"] == 1 else (), "I2C")
    pins = {}
    # Defaults first, so that a clash is blamed on the line the user wrote.
    for key in sorted((key for key in values if key.startswith("pins.")), key=given.__contains__):
        if (pin := values[key]) is False:
            continue
        if pin not in HEADER_PINS:
            raise _Invalid(key, f"= {pin} is not on the header: give a BCM number from 2 to 27, not a pin's position")
        if pin in owners:
            raise _Invalid(key, f"= {pin} is taken by {owners[pin]}")
        owners[pin], pins[key.removeprefix("pins.")] = key, pin
    return pins


def _protocol(text: str) -> Protocol:
    try:
        return parse_protocol(text)
    except JpointError as error:
        raise _Invalid("protocol", f"is not valid: {error}") from None


def _board(name: str, folder: Path) -> Board:
    try:
        return load_board(name, folder)
    except HardwareError as error:
        raise _Invalid("board", f"is not valid: {error}") from None
