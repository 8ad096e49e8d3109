"""The battery's charge and the Pi's under-voltage flag, as the kernel offers them in sysfs."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

SYSFS = Path("/sys/class")


class Power(NamedTuple):
    percent: int | None = None  # None where no driver reports a battery, as with a plain power bank
    charging: bool = False  # or full, and on a charger
    left_s: int | None = None  # the gauge's own estimate, where it makes one
    under_voltage: bool = False


def read_power(sysfs: Path = SYSFS) -> Power:
    """Can block, since a gauge is read over I2C. Of several batteries, the fullest is the one that lasts."""
    batteries = [battery for folder in sorted(sysfs.glob("power_supply/*")) if (battery := _battery(folder))]
    power = max(batteries, key=lambda battery: battery.percent or 0, default=Power())
    sensors = (folder for folder in sysfs.glob("hwmon/*") if _text(folder / "name") == "rpi_volt")
    return power._replace(under_voltage=any(_number(folder / "in0_lcrit_alarm") for folder in sensors))


def _battery(folder: Path) -> Power | None:
    # A wireless mouse has a battery too, with the scope "Device".
    if _text(folder / "type") not in ("Battery", "UPS") or _text(folder / "scope") == "Device":
        return None
    if _number(folder / "present") == 0 or (percent := _percent(folder)) is None:
        return None
    charging = _text(folder / "status") in ("Charging", "Full")
    left_s = _number(folder / "time_to_empty_avg") or _number(folder / "time_to_empty_now")
    return Power(min(percent, 100), charging, None if charging else left_s or None)


def _percent(folder: Path) -> int | None:
    if (capacity := _number(folder / "capacity")) is not None:
        return capacity
    for quantity in ("charge", "energy"):
        now, full = _number(folder / f"{quantity}_now"), _number(folder / f"{quantity}_full")
        if now is not None and full:
            return round(100 * now / full)
    return None


def _text(path: Path) -> str:
    with suppress(OSError):  # a driver refuses what it cannot measure at the moment
        return path.read_text("ascii", "replace").strip()
    return ""


def _number(path: Path) -> int | None:
    return int(text) if (text := _text(path)).isdecimal() else None
