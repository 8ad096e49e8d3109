"""The least that any reader must do: fetch each frame, and throw it away. `benchmarks.device_load` starts this."""

import sys
from pathlib import Path

from firmware.acquisition.capture import LinuxCapture
from firmware.acquisition.worker import become_real_time
from firmware.daemon.settings import load_settings
from hw.ads1298.driver import Ads1298
from hw.ads1298.registers import RATE_HZ
from hw.linux.wiring import open_chip


def main():
    settings = load_settings(Path(sys.argv[-1]))
    with open_chip(settings.chip) as ports:
        chip, capture = Ads1298(ports, settings.board), LinuxCapture(ports)
        chip.reset()
        chip.configure()
        chip.start()
        become_real_time()
        print("started", flush=True)
        while capture(RATE_HZ, 2.0):
            pass


if __name__ == "__main__":
    main()
