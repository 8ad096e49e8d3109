"""A USB cable made of two pseudo-terminals, which can garble bytes and be pulled out."""

import os
import random
import select
import threading
import tty
from contextlib import suppress


class Cable:
    """`device_port` and `host_port` exist only while it is plugged in."""

    def __init__(self, folder):
        self.device_port, self.host_port = folder / "ttyGS0", folder / "ttyACM0"
        self.bytes_per_fault = None  # towards the host; requests are short, so they get 30 times as many
        self.unplug_after = None  # bytes to the host
        self.delivered = 0
        self.faults = {(to_host, kind): 0 for to_host in (False, True) for kind in ("drop", "change", "insert")}
        self.unplugged = threading.Event()
        self._rng = random.Random(5)

    def plug(self):
        self.unplugged.clear()
        self._pulling = False
        self._ends = [os.openpty(), os.openpty()]
        for (master, slave), port in zip(self._ends, (self.device_port, self.host_port), strict=True):
            tty.setraw(slave)
            os.set_blocking(master, False)
            port.symlink_to(os.ttyname(slave))
        threading.Thread(target=self._carry, daemon=True).start()

    def unplug(self):
        self._pulling = True
        self.unplugged.wait()

    def _carry(self):
        (device, _), (host, _) = self._ends
        pending = {device: b"", host: b""}  # by destination
        other = {device: host, host: device}
        while not self._pulling and (self.unplug_after is None or self.delivered < self.unplug_after):
            readers = [end for end in pending if not pending[other[end]]]
            readable, writable, _ = select.select(readers, [end for end in pending if pending[end]], [], 0.02)
            for end in readable:
                pending[other[end]] = self._garble(os.read(end, 4096), to_host=end == device)
            for end in writable:
                with suppress(BlockingIOError):
                    sent = os.write(end, pending[end])
                    pending[end] = pending[end][sent:]
                    self.delivered += sent if end == host else 0
        self.unplug_after = None
        self.device_port.unlink()
        self.host_port.unlink()
        for descriptor in (*self._ends[0], *self._ends[1]):
            os.close(descriptor)
        self.unplugged.set()

    def _garble(self, data, to_host):
        if not self.bytes_per_fault or self._rng.random() > len(data) * (1 if to_host else 30) / self.bytes_per_fault:
            return data
        kind = min(("drop", "change", "insert"), key=lambda kind: self.faults[to_host, kind])
        self.faults[to_host, kind] += 1
        at = self._rng.randrange(len(data))
        middle = {"drop": b"", "change": bytes([data[at] ^ 0x55]), "insert": b"\xa5" + data[at : at + 1]}[kind]
        return data[:at] + middle + data[at + 1 :]
