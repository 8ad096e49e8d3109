"""The emulated chip with plain signals on it, wired as TI's user's guide says and not as our profile does."""

import numpy as np

from host_tools.simulator.analog import FrontEnd
from host_tools.simulator.bench import Bench
from host_tools.simulator.chip import EmulatedAds1298
from hw.ads1298.board import load_board
from hw.ads1298.driver import Ads1298
from hw.ports import ControlPins

TI_HARNESS = [("V6", "WCT"), ("LA", "RA"), ("LL", "RA"), *((f"V{n}", "WCT") for n in (2, 3, 4, 5, 1))]
UV_PER_COUNT = 2.4e6 / 6 / (2**23 - 1)


class CountingBody:
    """Steady potentials, but for V6: with the limbs at zero, channel 1 counts the body's samples."""

    electrodes = ("RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6", "RL")

    def __init__(self, **levels_uv):
        self.levels_uv = levels_uv

    def potentials_uv(self, samples):
        levels = {"V6": samples * UV_PER_COUNT} | self.levels_uv
        return np.column_stack([np.broadcast_to(levels.get(name, 0.0), len(samples)) for name in self.electrodes])


def make_bench(control=ControlPins(reset=24), **levels_uv):  # noqa: B008
    return Bench(EmulatedAds1298(FrontEnd(CountingBody(**levels_uv), TI_HARNESS)), control)


def make_driver(bench):
    return Ads1298(bench.ports, load_board("ti-ecg-fe"))
