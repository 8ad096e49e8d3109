"""The device's USB link, on a pseudo-terminal."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware.daemon.device import Device
from firmware.errors import JpointError


@contextmanager
def serve_usb(device: Device, data_dir: Path) -> Iterator[str]:
    """Gives the port's path. Setting the clock dates the recording and leaves this computer's clock alone."""
    if not hasattr(os, "openpty"):
        raise JpointError("--usb needs pseudo-terminals, which this system lacks")
    from firmware.link.server import LinkServer  # needs termios

    device_end, host_end = os.openpty()  # the host's end stays open, or the device's would read a hang-up
    served = device.status, device.recording_path, device.clock_was_set, device.live, device.desk
    link = LinkServer(device_end, data_dir, *served)
    link.start()
    try:
        yield os.ttyname(host_end)
    finally:
        link.stop()
        os.close(device_end)
        os.close(host_end)
