"""The Pi's boot partition: knowing one, and turning on SPI, I2C and the USB device port in its config.txt."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from firmware.errors import JpointError
from firmware.install.changes import is_plain_file

MOUNT_POINT = "boot/firmware"  # since Raspberry Pi OS Bookworm
FOLDER = "jpoint"  # ours, on the boot partition
ONE_GADGET = (
    "The USB port serves one gadget at a time, so either that one or `jpoint logs` will not work. "
    "Monitoring and recording are not affected."
)
_OTHER_GADGET = re.compile(rb"^[^#\n]*?\b(g_(?!serial\b)[a-z_]+)\b", re.MULTILINE)
_BEGIN, _END = b"# jpoint begin: rewritten by each install", b"# jpoint end"
_GADGET = b"dtoverlay=dwc2,dr_mode=peripheral"
# Only the boards that have a device port: on a 2B or 3B the overlay would take away USB and Ethernet.
# [pi4] and [pi5] would match the Compute Modules too, whose one port the stock file makes a host.
_GADGET_TYPES = {"3A+": 0x0E, "4B": 0x11, "400": 0x13, "5": 0x17, "500": 0x19}
_GADGET_BOARDS = (b"[pi0]", *(b"[board-type=0x%02x]" % code for code in _GADGET_TYPES.values()))
_LINES = (
    _BEGIN,
    b"[all]",
    b"dtparam=spi=on",
    b"dtparam=i2c_arm=on",
    b"dtparam=i2c_arm_baudrate=400000",
    *(line for board in _GADGET_BOARDS for line in (board, _GADGET, b"[all]")),
    _END,
)
_BLOCK = re.compile(rb"^%s\r?\n(?:(?!# jpoint begin).*\n)*?%s\r?$\n?" % (_BEGIN, _END), re.MULTILINE)


def check_boot_partition(folder: Path) -> None:
    def refuse(why: str) -> JpointError:
        return JpointError(f"{folder} is not a Raspberry Pi's boot partition: {why}")

    if not folder.is_dir():
        raise refuse(
            "it is not a folder (mount the card, and give the folder named bootfs)"
            if folder.exists()
            else "no such folder"
        )
    for name in ("config.txt", "cmdline.txt"):
        if not is_plain_file(folder / name):
            raise refuse(f"it has no plain file {name}")
        if (folder / name).read_bytes().startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise JpointError(f"{folder / name} is saved as UTF-16, which a Pi cannot read: save it as plain text")
    if not any(path.name.lower().startswith("bcm27") and path.suffix.lower() == ".dtb" for path in folder.iterdir()):
        raise refuse("it has no device tree (bcm27*.dtb)")
    if b"root=" not in (folder / "cmdline.txt").read_bytes().split(b"\n")[0]:
        raise refuse("the first line of its cmdline.txt names no root")


def with_interfaces(config: bytes) -> bytes:
    """config.txt with our block at its end, or where it already stands. Every other byte stays."""
    newline = b"\r\n" if b"\r\n" in config else b"\n"
    block = newline.join(_LINES) + newline
    if found := _BLOCK.search(config):
        return config[: found.start()] + block + config[found.end() :]
    return config + newline * (1 if config.endswith(b"\n") else 2) + block


def gadget_warnings(loaders: Iterable[Path]) -> list[str]:
    """About other USB gadgets that these files (cmdline.txt, lists of modules) load."""
    return [
        f"Warning: {path} loads {other[1].decode()}. {ONE_GADGET}"
        for path in loaders
        if path.is_file() and (other := _OTHER_GADGET.search(path.read_bytes()))
    ]
