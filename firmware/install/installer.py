"""The steps that turn Raspberry Pi OS into a jpoint device."""

import hashlib
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from firmware.errors import JpointError
from firmware.install import boot, payload
from firmware.install.changes import Changes

HOME = "opt/jpoint"
SETTINGS_FOLDER = "etc/jpoint"
SYSTEM_FILES = {
    "jpointd.service": "etc/systemd/system/jpointd.service",
    "modules.conf": "etc/modules-load.d/jpoint.conf",
    "user.conf": "etc/sysusers.d/jpoint.conf",
    "watchdog.conf": "etc/systemd/system.conf.d/jpoint.conf",
}
# The last two bring the shared libraries that the 32-bit wheels of NumPy and Pillow leave out.
APT_PACKAGES = ("gcc", "libffi-dev", "python3-dev", "python3-venv", "libopenblas0", "python3-pil")
_APT = ("apt-get", "-o", "DPkg::Lock::Timeout=600")

Runner = Callable[[Sequence[str]], None]  # raises JpointError if the command fails


def install(
    root: Path, runner: Runner, say: Callable[[str], None], settings: Path | None = None, dry_run: bool = False
) -> None:
    boot_dir = root / boot.MOUNT_POINT
    boot.check_boot_partition(boot_dir)
    archive = payload.source_archive()
    settings_files = payload.settings_files(settings) if settings else {}
    if not settings and not (root / SETTINGS_FOLDER / payload.SETTINGS_NAME).exists():
        settings_files = {payload.SETTINGS_NAME: payload.example_settings()}
    changes = Changes(say, dry_run)

    def run(*command: str | Path) -> None:
        words = [str(word) for word in command]
        if changes.announce(f"run {shlex.join(words)}"):
            runner(words)

    # First the part that can fail for want of a network, so that a failure leaves the system as it was.
    _install_program(root / HOME, archive, changes, run)
    for name, content in settings_files.items():
        changes.write(root / SETTINGS_FOLDER / name, content)
    for name, place in SYSTEM_FILES.items():
        changes.write(root / place, (Path(__file__).with_name("files") / name).read_bytes())
    config = boot_dir / "config.txt"
    needs_reboot = changes.write(config, boot.with_interfaces(config.read_bytes()))
    changed = changes.made > 0

    run("systemd-sysusers", root / SYSTEM_FILES["user.conf"])
    run("systemctl", "mask", "--now", "serial-getty@ttyGS0.service")  # a login prompt would share the link's port
    run("systemctl", "daemon-reexec" if changed else "daemon-reload")  # the first also arms the watchdog
    run("systemctl", "enable", "jpointd.service")
    if not needs_reboot:
        for module in ("i2c-dev", "g_serial"):
            with suppress(JpointError):  # a board with no USB device port monitors all the same
                run("modprobe", module)
        # A restart ends the running recording, so it takes a reason.
        run("systemctl", "restart" if changed else "start", "--no-block", "jpointd.service")
    for line in boot.warnings(boot_dir):
        say(line)
    if dry_run:
        say("Nothing was changed.")
    elif needs_reboot:
        say("Installed. Reboot to turn on SPI, I2C and USB; jpointd then starts by itself.")
    else:
        say("Installed. See `systemctl status jpointd`.")


def _install_program(home: Path, archive: bytes, changes: Changes, run: Callable[..., None]) -> None:
    source, stamp, venv = home / "source.zip", home / "installed.sha256", home / "venv"
    digest = hashlib.sha256(archive).hexdigest().encode()
    if stamp.is_file() and stamp.read_bytes() == digest and (venv / "bin/jpointd").exists():
        return
    changes.write(source, archive, back_up=False)
    changes.write(stamp, b"", back_up=False)
    with suppress(JpointError):  # finishes an earlier attempt that lost its power; apt reports what is left
        run("dpkg", "--configure", "-a")
    run(*_APT, "update")
    run(*_APT, "install", "-y", "--no-install-recommends", *APT_PACKAGES)
    # The system's packages stay visible for RPi.GPIO: Raspberry Pi OS ships the variant that suits its kernel.
    run("/usr/bin/python3", "-m", "venv", "--system-site-packages", venv)
    run(venv / "bin/python", "-m", "pip", "install", "--prefer-binary", "--no-cache-dir", source)
    run(venv / "bin/python", "-I", "-c", "import cnative.frames, gpiod, luma.oled.device, spidev")
    run("ln", "-sf", venv / "bin/jpointd", home.parents[1] / "usr/local/bin/jpointd")
    run("sync")
    changes.write(stamp, digest, back_up=False)
