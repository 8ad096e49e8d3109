"""Board profiles: which electrode reaches which input. WCT, RLD and lead-off settings all follow from that map."""

import re
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from hw.ads1298 import registers as reg
from hw.ads1298.registers import Input, Register
from hw.errors import HardwareError

PROFILES = Path(__file__).parent.parent / "boards"
WCT = "WCT"
LIMBS = ("RA", "LA", "LL")
LIMB_LEADS = {"I": ("LA", "RA"), "II": ("LL", "RA"), "III": ("LL", "LA")}
ALL_OFF = "RL OR ALL"
WCT_CHANNELS = 4  # the WCT amplifiers reach only the first four channels


class Channel(NamedTuple):
    number: int  # from 1, as in the datasheet
    lead: str
    positive: str
    negative: str


@dataclass(frozen=True)
class Board:
    name: str
    channels: tuple[Channel, ...]
    gain: int = 6  # +-400 mV: room for 300 mV of electrode offset
    vref_v: float = 2.4

    def __post_init__(self) -> None:
        numbers = [channel.number for channel in self.channels]
        if not numbers or len(set(numbers)) < len(numbers) or not all(1 <= n <= reg.CHANNELS for n in numbers):
            raise HardwareError(f"channels must be numbered from 1 to {reg.CHANNELS}, each once")
        if len({channel.lead for channel in self.channels}) < len(numbers):
            raise HardwareError("two channels carry the same lead")
        for channel in self.channels:
            if channel.positive in (WCT, channel.negative):
                raise HardwareError(f"channel {channel.number}: p must be an electrode, and another one than n")
        if self.gain not in reg.GAIN_CODES:
            raise HardwareError(f"gain must be one of {', '.join(map(str, sorted(reg.GAIN_CODES)))}")
        if self.vref_v not in (2.4, 4.0):
            raise HardwareError("vref_v must be 2.4 or 4.0")
        if self._uses_wct and any(self._inputs.get(limb, 99) >= 2 * WCT_CHANNELS for limb in LIMBS):
            raise HardwareError(f"WCT needs RA, LA and LL on channels 1 to {WCT_CHANNELS}")

    @property
    def _uses_wct(self) -> bool:
        return any(channel.negative == WCT for channel in self.channels)

    @cached_property
    def _inputs(self) -> dict[str, int]:
        """The first input of each electrode, counted IN1P, IN1N, IN2P... One is enough to sense it."""
        inputs: dict[str, int] = {}
        for channel in sorted(self.channels):
            for side, electrode in enumerate((channel.positive, channel.negative)):
                if electrode != WCT:
                    inputs.setdefault(electrode, 2 * (channel.number - 1) + side)
        return inputs

    def _sense_mask(self, electrodes: tuple[str, ...], side: int) -> int:
        return sum(1 << self._inputs[name] // 2 for name in electrodes if self._inputs[name] % 2 == side)

    def _status_mask(self, *electrodes: str) -> int:
        positive, negative = self._sense_mask(electrodes, 0), self._sense_mask(electrodes, 1)
        return positive << reg.STATUS_P_SHIFT | negative << reg.STATUS_N_SHIFT

    @property
    def uv_per_count(self) -> float:
        return self.vref_v * 1e6 / (self.gain * reg.FULL_SCALE_COUNTS)

    def off_mask(self, channel: Channel) -> int:
        """The status bits that spoil a channel. A lost limb spoils the WCT, though the chest bits stay clear."""
        return self._status_mask(*{channel.positive, *(LIMBS if channel.negative == WCT else [channel.negative])})

    def electrodes_off(self, status: int) -> tuple[str, ...]:
        """Name the electrodes that a status word shows as off. RL has no flag: losing it raises every P bit."""
        if not status & 0x0FFFF0:
            return ()
        positives = tuple(name for name, index in self._inputs.items() if index % 2 == 0)
        off = tuple(name for name in self._inputs if status & self._status_mask(name))
        return (ALL_OFF,) if len(positives) > 1 and set(positives) <= set(off) else tuple(sorted(off))

    def registers(self, source: Input = Input.ELECTRODES) -> dict[Register, int]:
        """Every writable register, for ECG at 500 samples/s or for one of the chip's test inputs."""
        electrodes = tuple(self._inputs)
        driven = tuple(limb for limb in LIMBS if limb in self._inputs) or electrodes[:2]
        a, b, c = (self._inputs[limb] for limb in LIMBS) if self._uses_wct else (0, 0, 0)
        vref = reg.CONFIG3_VREF_4V if self.vref_v == 4.0 else 0
        gain = 1 if source == Input.SUPPLY else self.gain  # half the supply would clip at any other
        used = {channel.number: reg.GAIN_CODES[gain] << 4 | source for channel in self.channels}
        return {
            Register.CONFIG1: reg.CONFIG1_HIGH_RESOLUTION_500,
            Register.CONFIG2: reg.CONFIG2_INTERNAL_TEST if source == Input.TEST_SIGNAL else 0,
            Register.CONFIG3: reg.CONFIG3_REFERENCE_ON | reg.CONFIG3_RLD_ON | vref,
            Register.LOFF: reg.LOFF_DC_6NA,
            **{Register(Register.CH1SET + n): used.get(n + 1, reg.CHANNEL_OFF) for n in range(reg.CHANNELS)},
            Register.RLD_SENSP: self._sense_mask(driven, 0),
            Register.RLD_SENSN: self._sense_mask(driven, 1),
            Register.LOFF_SENSP: self._sense_mask(electrodes, 0),
            Register.LOFF_SENSN: self._sense_mask(electrodes, 1),
            Register.LOFF_FLIP: 0,
            Register.GPIO: 0x0F,
            Register.PACE: 0,
            Register.RESP: reg.RESP_OFF,
            Register.CONFIG4: reg.CONFIG4_COMPARATORS_ON,
            Register.WCT1: reg.WCT1_A_ON | a if self._uses_wct else 0,
            Register.WCT2: reg.WCT2_B_AND_C_ON | b << 3 | c if self._uses_wct else 0,
        }


def shipped_boards() -> list[str]:
    return sorted(path.stem for path in PROFILES.glob("*.toml"))


def load_board(name: str, folder: Path = Path()) -> Board:
    """A shipped profile by name, or a user's own by its path from `folder`."""
    path = PROFILES / f"{name.lower()}.toml" if name.lower() in shipped_boards() else folder / name
    if not path.is_file():
        raise HardwareError(f"no board profile {name!r}: give {' or '.join(shipped_boards())}, or a TOML file")
    try:
        return _parse(tomllib.loads(path.read_text(encoding="utf-8-sig")), path.stem)
    except (OSError, UnicodeError, tomllib.TOMLDecodeError, HardwareError) as error:
        raise HardwareError(f"{path}: {error}") from None


def _parse(table: dict[str, Any], name: str) -> Board:
    if unknown := set(table) - {"gain", "vref_v", "leads"}:
        raise HardwareError(f"unknown key {min(unknown)!r}")
    leads = table.pop("leads", None)
    if not isinstance(leads, dict):
        raise HardwareError("the [leads] table is missing")
    if any(type(value) not in (int, float) for value in table.values()):
        raise HardwareError("gain and vref_v must be numbers")
    channels = []
    for lead, entry in leads.items():
        kinds = {key: type(value) for key, value in entry.items()} if isinstance(entry, dict) else None
        if kinds != {"channel": int, "p": str, "n": str}:
            raise HardwareError(f'leads.{lead} must look like {{ channel = 1, p = "LA", n = "RA" }}')
        pair = entry["p"].upper(), entry["n"].upper()
        if re.fullmatch(r"I{1,3}|V\d", lead, re.IGNORECASE):
            lead = lead.upper()
        if set(pair) <= set(LIMBS) and LIMB_LEADS.get(lead, pair) != pair:
            raise HardwareError(f"lead {lead} is {' minus '.join(LIMB_LEADS[lead])}: swapped, its ST would be wrong")
        channels.append(Channel(entry["channel"], lead, *pair))
    return Board(name, tuple(channels), **table)
