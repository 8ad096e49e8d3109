"""The filter's parameters. The defaults are those of Hu and Nenov, section 3.4."""

from dataclasses import dataclass

from firmware.errors import JpointError
from firmware.monitor.settings import Method

# Every lead is filtered at the paper's rate, so that w, l and the step mean the same time for every input.
WORK_RATE_HZ = 360
_FEWEST_CYCLES = 5


@dataclass(frozen=True)
class EnhanceSettings:
    cycles: int = 20  # p
    neighbours: int = 6  # w
    window: int = 40  # l
    step: int = 1  # tau
    method: Method = Method.DEFAULT

    def __post_init__(self) -> None:
        limits = {"cycles": (2, 100), "neighbours": (0, 20), "window": (4, 200), "step": (1, self.window)}
        for name, (low, high) in limits.items():
            if not low <= getattr(self, name) <= high:
                raise JpointError(f"{name} must be {low} to {high}, not {getattr(self, name)}")
        if self.neighbours % 2:
            raise JpointError(f"neighbours must be even, half on each side, not {self.neighbours}")

    @property
    def fewest_cycles(self) -> int:
        """With fewer earlier cycles to go by, a beat passes through."""
        return self.cycles if self.method is Method.PAPER else min(self.cycles, _FEWEST_CYCLES)
