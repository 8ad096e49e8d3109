"""The kernel's side of spidev, the GPIO character device and i2c-dev, in real time, above the emulated chip."""

import array
import errno
import fcntl
import os
import select
import socket
import struct
import termios
import threading
import time
from contextlib import suppress
from functools import partial

from host_tools.simulator.chip import NEVER
from host_tools.simulator.faults import one_bit_late
from tests.support.virtual_pi.oled import Oled

# As on a Pi 5 before kernel 6.6.45: the header is not chip 0.
CHIPS = {"/dev/gpiochip0": "gpio-brcmstb@107d508500", "/dev/gpiochip4": "pinctrl-rp1"}
SPI, I2C = "/dev/spidev0.0", "/dev/i2c-1"
DRDY_PIN, CHIP_PINS = 25, {24: "RESET", 23: "START", 22: "PWDN"}
OUTPUT, EDGE_FALLING, PULL_UP = 1 << 3, 1 << 5, 1 << 8
RDATA = 0x12
EVENT = struct.Struct("=QIIII24x")


class Kernel:
    def __init__(self, folder, chip, devices=(SPI, I2C, *CHIPS)):
        self.chip, self.oled, self.folder = chip, Oled(), folder
        self.levels = {}  # of the pins that something drives
        self.forbidden = set()  # device files that the user may not open
        self.spi_settings = set()  # (mode, speed_hz, delay_us) of every transfer
        self.frames_read = 0
        self.display_stalled = False
        self.pauses_ns = []  # (from, to) whenever this thread itself was over half a sample late with an edge
        self._spi = {1: b"\0", 3: b"\x08", 4: struct.pack("I", 125_000_000)}  # mode, word size and speed
        self._handlers, self._claims, self._stalled, self._actions = {}, {}, [], []
        self._edge_pipe = None
        (folder / "dev").mkdir()
        for device in devices:
            (folder / device.lstrip("/")).touch()
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(str(folder / "kernel"))
        self._listener.listen()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def do(self, action):
        """Run `action(now_ns)` between two system calls."""
        self._actions.append(action)

    def share_core(self, pid):
        """Keep the emulated hardware on the core of the process that calls it, as a kernel driver would be."""
        core = {max(os.sched_getaffinity(0))}
        for task in (pid, self._thread.native_id):
            os.sched_setaffinity(task, core)

    def close(self):
        self._stopping = True
        self._thread.join()
        for connection in (self._listener, *self._handlers):
            connection.close()
        self._drop_edges()

    def _run(self):
        with suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))  # this thread stands for the hardware
        while not self._stopping:
            while self._actions:
                self._actions.pop(0)(time.monotonic_ns())
            while self._stalled and not self.display_stalled:
                self._stalled.pop(0)()
            wait_s = min(0.02, max(0, self._deliver_edges() - time.monotonic_ns()) / 1e9)
            for ready in select.select([*self._handlers, self._listener], [], [], wait_s)[0]:
                if ready is self._listener:
                    self._handlers[ready.accept()[0]] = None
                else:
                    self._serve(ready)

    def _deliver_edges(self):
        count, last_ns, next_ns = self.chip.edges(time.monotonic_ns())
        if self._edge_pipe is None:
            return NEVER
        if count > self._edges_sent and last_ns != NEVER:
            due_ns, now_ns = last_ns - (count - self._edges_sent - 1) * (next_ns - last_ns), time.monotonic_ns()
            if now_ns - due_ns > (next_ns - last_ns) / 2:
                self.pauses_ns.append((due_ns, now_ns))
            sequence = count - self._edges_at_request
            unread = array.array("i", [0])
            fcntl.ioctl(self._edge_pipe, termios.FIONREAD, unread)
            if unread[0] >= self._queue_length * EVENT.size:  # a full queue loses its oldest event
                other_end = os.open(f"/proc/self/fd/{self._edge_pipe}", os.O_RDONLY | os.O_NONBLOCK)
                with suppress(BlockingIOError):
                    os.read(other_end, EVENT.size)
                os.close(other_end)
            with suppress(BrokenPipeError):
                os.write(self._edge_pipe, EVENT.pack(last_ns, 2, DRDY_PIN, 0, sequence))
        self._edges_sent = count
        return next_ns

    def _drop_edges(self):
        if self._edge_pipe is not None:
            os.close(self._edge_pipe)
        self._edge_pipe = None

    def _serve(self, connection):
        message = b""
        with suppress(ConnectionError):
            message = connection.recv(8192)
        if not message:
            del self._handlers[connection]
            self._claims = {pin: owner for pin, owner in self._claims.items() if owner != connection.fileno()}
            connection.close()
            return
        handler = self._handlers[connection] or partial(self._open, connection)
        answer = partial(self._answer, connection, handler, struct.unpack_from("I", message)[0], message[4:])
        if self.display_stalled and getattr(handler, "func", None) == self._i2c:
            self._stalled.append(answer)
        else:
            answer()

    @staticmethod
    def _answer(connection, handler, request, data):
        try:
            reply, error = handler(request, data), 0
        except OSError as refusal:
            reply, error = b"", refusal.errno
        with suppress(OSError):  # the caller has died
            if isinstance(reply, int):
                try:
                    socket.send_fds(connection, [bytes(4)], [reply])
                finally:
                    os.close(reply)
            else:
                connection.send(struct.pack("i", error) + (reply or b""))

    def _open(self, connection, _request, data):
        path = data.decode()
        if not (self.folder / path.lstrip("/")).exists() or path in self.forbidden:
            raise OSError(errno.EACCES if path in self.forbidden else errno.ENOENT, path)
        handlers = {SPI: self._spidev, I2C: partial(self._i2c, [0])}
        self._handlers[connection] = handlers.get(path, partial(self._gpiochip, path))

    def _spidev(self, request, data):
        number, reading = request & 0xFF, request >> 31
        if number:
            self._spi[number] = self._spi[number] if reading else data
            return self._spi[number]
        speed_hz, delay_us = struct.unpack_from("IH", data, 20)
        self.spi_settings.add((self._spi[1][0], speed_hz, delay_us))
        self.frames_read += data[32] == RDATA
        self.chip.cs_hold_ns = delay_us * 1000
        reply = self.chip.transfer(data[32:], time.monotonic_ns())
        return reply if self._spi[1] == b"\x01" and speed_hz <= 20e6 else one_bit_late(reply)

    def _i2c(self, address, request, data):
        if request == 0x703:  # I2C_SLAVE
            address[0] = data[0]
        elif request == 0x720:  # I2C_SMBUS
            self.oled.write(address[0], data)
        else:
            self.oled.write(data[0], data[1:])

    def _gpiochip(self, path, request, data):
        if request & 0xFF == 0x01:  # GPIO_GET_CHIPINFO
            return struct.pack("32s32sI", path[5:].encode(), CHIPS[path].encode(), 54)
        if request & 0xFF == 0x05:  # GPIO_V2_GET_LINEINFO
            return data
        if request & 0xFF != 0x07 or CHIPS[path] != "pinctrl-rp1":  # GPIO_V2_GET_LINE
            raise OSError(errno.EINVAL, path)
        return self._request_lines(data)

    def _request_lines(self, data):
        count, queue_length = struct.unpack_from("II", data, 560)
        pins = struct.unpack_from(f"{count}I", data)
        default, attributes = struct.unpack_from("=QI", data, 288)
        flags, values = [default] * count, 0
        for kind, value, mask in struct.iter_unpack("=I4xQQ", data[320 : 320 + 24 * attributes]):
            if kind == 1:
                flags = [value if mask >> i & 1 else old for i, old in enumerate(flags)]
            elif kind == 2:
                values |= value & mask
        holders = select.poll()
        for owner in {self._claims[pin] for pin in pins if pin in self._claims}:
            holders.register(owner, 0)
        if any(pin in self._claims for pin in pins) and not holders.poll(0):  # poll reports a holder that has gone
            raise OSError(errno.EBUSY, "claimed")
        if flags[0] & EDGE_FALLING:
            self._drop_edges()
            self._claims = {pin: owner for pin, owner in self._claims.items() if pin != DRDY_PIN}
            if pins[0] != DRDY_PIN:
                return os.open(self._quiet_fifo(), os.O_RDWR)
            theirs, self._edge_pipe = os.pipe()
            self._claims[DRDY_PIN], self._queue_length = self._edge_pipe, queue_length or 16
            self._edges_sent = self._edges_at_request = self.chip.edges(time.monotonic_ns())[0]
            return theirs
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._handlers[ours] = partial(self._lines, pins, flags)
        self._claims |= dict.fromkeys(pins, ours.fileno())
        self._drive(pins, values, sum(1 << i for i, each in enumerate(flags) if each & OUTPUT))
        return theirs.detach()

    def _quiet_fifo(self):
        """Stands for a pin that nothing is wired to."""
        with suppress(FileExistsError):
            os.mkfifo(self.folder / "quiet")
        return self.folder / "quiet"

    def _lines(self, pins, flags, request, data):
        bits, mask = struct.unpack("QQ", data)
        if request & 0xFF == 0x0F:  # GPIO_V2_LINE_SET_VALUES
            return self._drive(pins, bits, mask)
        bits = sum(self.levels.get(pin, bool(flags[i] & PULL_UP)) << i for i, pin in enumerate(pins))
        return struct.pack("QQ", bits & mask, mask)

    def _drive(self, pins, bits, mask):
        for i, pin in enumerate(pins):
            if mask >> i & 1:
                self.levels[pin] = bool(bits >> i & 1)
                if pin in CHIP_PINS:
                    self.chip.set_pin(CHIP_PINS[pin], self.levels[pin], time.monotonic_ns())
