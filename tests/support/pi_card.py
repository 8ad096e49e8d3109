"""A folder that looks like a fresh Raspberry Pi OS card."""

import shutil
import subprocess

from tests.support.monitoring import patient_uv, units

CONFIG = b"# caf\xe9, in the user's own code page\n#dtparam=spi=on\ndtoverlay=vc4-kms-v3d\n\n[cm4]\notg_mode=1\n"
CMDLINE = b"console=serial0,115200 console=tty1 root=PARTUUID=8acef004-02 rootfstype=ext4 rootwait quiet"
# Prints an installation's binding, the fingerprint of its source, and the count and fingerprint of its events.
REPLAY = """
import sys, numpy
from cnative._core import __file__ as binding
from firmware.install.payload import fingerprint, source_archive
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
events = Monitor(INDEPENDENT_LEADS).process(numpy.fromfile(sys.argv[1], "int32").reshape(-1, 8))
print(binding, fingerprint(source_archive()), len(events), fingerprint(repr(events).encode()))
"""


def write_ecg(path):
    units(patient_uv(duration_s=60)[1]).tofile(path)
    return path


def make_card(root, cmdline=CMDLINE + b"\n", config=CONFIG):
    """Returns the boot partition."""
    boot = root / "boot/firmware"
    boot.mkdir(parents=True)
    (root / "etc/systemd/system").mkdir(parents=True)
    (boot / "config.txt").write_bytes(config)
    (boot / "cmdline.txt").write_bytes(cmdline)
    (boot / "bcm2710-rpi-zero-2-w.dtb").touch()
    (boot / "initramfs8").touch()
    return boot


def snapshot(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def systemd_complaints(need, root, units, programs):
    """What `systemd-analyze verify` says about units in `root`, given the system's own units and empty programs."""
    need(shutil.which("systemd-analyze"), "systemd-analyze")
    shutil.copytree("/usr/lib/systemd/system", root / "usr/lib/systemd/system", symlinks=True)
    for program in programs:
        (root / program).parent.mkdir(parents=True, exist_ok=True)
        (root / program).touch(0o755)
    command = ["systemd-analyze", "verify", f"--root={root}", "--man=no", "--recursive-errors=no", *units]
    result = subprocess.run(command, capture_output=True, text=True)
    return result.returncode, result.stdout + result.stderr
