"""Faults that can be injected. Each is done to the emulated hardware; the firmware has to find out for itself."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from firmware.errors import JpointError
from host_tools.simulator.bench import Bench, EmulatedDisplay
from host_tools.simulator.playback import Playback

DEFAULT_START_S = 45.0  # just after the reference has been taken


class FaultKind(NamedTuple):
    duration_s: float  # unless another is given; 0 for what happens in an instant
    meaning: str


KINDS = {
    "drdy-stop": FaultKind(0.0, "The chip stops converting until it is restarted."),
    "drdy-stuck": FaultKind(10.0, "The chip stops, and no restart helps."),
    "zeros": FaultKind(2.0, "The chip's data line is stuck low."),
    "ones": FaultKind(2.0, "The chip's data line is stuck high."),
    "zero-channels": FaultKind(2.0, "Every channel reads zero."),
    "bad-status": FaultKind(2.0, "Every reply from the chip is one bit late."),
    "early-cs": FaultKind(20.0, "Chip select rises a little early, which should do no harm."),
    "reset": FaultKind(0.0, "The chip falls back to its power-on state."),
    "register": FaultKind(0.0, "The gain of channel 1 changes by itself."),
    "stall": FaultKind(0.005, "The reader is held up, and misses samples."),
    "spike": FaultKind(0.0, "One sample is 6 mV out in every channel."),
    "lead-off": FaultKind(20.0, "An electrode comes off. Name it, as in lead-off:V2 (RA, LA, LL, RL or V1 to V6)."),
    "no-display": FaultKind(20.0, "The display is unplugged."),
    "battery-low": FaultKind(300.0, "The battery runs down from 25 % to nothing."),
    "under-voltage": FaultKind(2.0, "The Pi's supply sags."),
    "battery-swap": FaultKind(60.0, "The power is off, and comes back with a full battery and no clock."),
}
BATTERY_SWAP = "battery-swap"
MIN_RUN_S = 3.0
RUN_DOWN_PERCENT = 25
EARLY_CS_NS = 2000  # two clocks of the slowest SPI that the settings allow
_SPELLING = re.compile(r"([a-z-]+)(?::([^@]+))?(?:@(\d{1,7}(?:\.\d+)?)(?:\+(\d{1,7}(?:\.\d+)?))?)?", re.IGNORECASE)


class InjectedFault(NamedTuple):
    kind: str
    start_s: float
    duration_s: float
    electrode: str = ""


def parse_fault(text: str) -> InjectedFault:
    """KIND, KIND@START or KIND@START+SECONDS. `lead-off` names its electrode: lead-off:V2@30+20."""
    match = _SPELLING.fullmatch(text.strip())
    if not match or (kind := match[1].lower()) not in KINDS:
        raise JpointError(f"{text!r} is not KIND[@START[+SECONDS]]; the kinds are {', '.join(KINDS)}")
    if (kind == "lead-off") != bool(match[2]):
        raise JpointError("lead-off names an electrode, as in lead-off:V2, and the other faults take no name")
    if match[4] and not KINDS[kind].duration_s:
        raise JpointError(f"{kind} happens in an instant, so it takes no +SECONDS")
    duration_s = float(match[4] or KINDS[kind].duration_s)
    return InjectedFault(kind, float(match[3] or DEFAULT_START_S), duration_s, match[2] or "")


def battery_swaps(faults: Sequence[InjectedFault], duration_s: float) -> list[InjectedFault]:
    """In order of time, and checked against an ECG of this length."""
    swaps, back_s = sorted(fault for fault in faults if fault.kind == BATTERY_SWAP), 0.0
    for swap in swaps:
        before_s, back_s = swap.start_s - back_s, swap.start_s + swap.duration_s
        if min(before_s, swap.duration_s, duration_s - back_s) < MIN_RUN_S:
            raise JpointError(
                f"a {BATTERY_SWAP} takes {MIN_RUN_S:g} s or more, and needs as much ECG before and after it"
            )
    return swaps


def one_bit_late(reply: bytes) -> bytes:
    """What a wrong SPI mode or a ringing SCLK does."""
    return (int.from_bytes(reply) >> 1).to_bytes(len(reply))


_DOUT: dict[str, Callable[[bytes], bytes]] = {
    "zeros": lambda reply: bytes(len(reply)),
    "ones": lambda reply: b"\xff" * len(reply),
    "bad-status": one_bit_late,
}


def inject(fault: InjectedFault, bench: Bench, playback: Playback, display: EmulatedDisplay) -> None:
    chip, kind = bench.chip, fault.kind
    end_s = fault.start_s + fault.duration_s
    begin = partial(bench.at, fault.start_s)

    def hold(target: object, attribute: str, value: object) -> None:
        begin(partial(setattr, target, attribute, value))
        bench.at(end_s, partial(setattr, target, attribute, getattr(target, attribute)))

    def supply(**changes: Any) -> None:
        if bench.battery_in_s <= fault.start_s:  # else this was the battery before
            bench.power = bench.power._replace(**changes)

    def spike(reply: bytes) -> bytes:
        """One high bit, worth 6 mV, flips in every channel of one frame. The status word stays good."""
        if reply[1] >> 4 != 0xC:
            return reply
        bench.dout = None
        return bytes(byte ^ 0x02 if index > 3 and index % 3 == 1 else byte for index, byte in enumerate(reply))

    if kind in _DOUT:
        hold(bench, "dout", _DOUT[kind])
    elif kind == "spike":
        begin(partial(setattr, bench, "dout", spike))
    elif kind in ("drdy-stop", "drdy-stuck"):
        begin(lambda: chip.halt(bench.now_ns))
        if kind == "drdy-stuck":  # at its end, someone has switched the board off and on
            hold(chip, "latched_up", True)
    elif kind == "zero-channels":
        begin(lambda: setattr(chip, "zero_until_ns", bench.now_ns + round(fault.duration_s * 1e9)))
    elif kind == "early-cs":
        hold(chip, "cs_hold_ns", chip.cs_hold_ns - EARLY_CS_NS)
    elif kind == "reset":
        begin(lambda: chip.reset(bench.now_ns))
    elif kind == "register":
        begin(lambda: chip.write_register(0x05, 0x10, bench.now_ns))  # channel 1 falls to gain 1
    elif kind == "stall":
        begin(partial(bench.sleep, fault.duration_s))
    elif kind == "battery-low":
        for used in range(RUN_DOWN_PERCENT + 1):
            time_s = fault.start_s + fault.duration_s * used / RUN_DOWN_PERCENT
            bench.at(time_s, partial(supply, percent=RUN_DOWN_PERCENT - used))
    elif kind == "under-voltage":
        begin(partial(supply, under_voltage=True))
        bench.at(end_s, partial(supply, under_voltage=False))
    elif kind == BATTERY_SWAP:
        pass  # the rig does it, since the firmware does not outlive it
    elif kind == "no-display":
        hold(display, "plugged", False)
    else:
        known = {name.lower(): name for name in playback.electrodes}
        name = known.get(fault.electrode.lower()) or known.get(f"{fault.electrode.lower()}+")
        if name is None:
            raise JpointError(f"no electrode {fault.electrode!r}: this ECG has {' '.join(playback.electrodes)}")
        playback.detach(name, fault.start_s, end_s)
