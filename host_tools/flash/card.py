"""Puts the source and a first-boot hook on a mounted boot partition, beside whatever the imager put there."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path

from firmware.errors import JpointError
from firmware.install import boot, payload
from firmware.install.changes import Changes, is_plain_file
from host_tools.flash.offline import check_64_bit, device_wheels
from host_tools.flash.preflight import warnings

_SCRIPT = f"/{boot.MOUNT_POINT}/{boot.FOLDER}/first-boot.sh"
# An ordinary boot with one more service, so that cloud-init and the system's own first-boot units run as usual.
# Without the last two words systemd would run the script and nothing else; without the actions it would power off.
CMDLINE_HOOK = (
    f"systemd.run={_SCRIPT} systemd.run_success_action=none systemd.run_failure_action=none "
    "systemd.unit=multi-user.target systemd.wants=kernel-command-line.service"
).encode()
# It goes at the top: Raspberry Pi OS rewrites the end of firstrun.sh before running it.
FIRSTRUN_HOOK = f"sh {_SCRIPT} --from-imager\n".encode()
_IMAGER_RUN = re.compile(rb"systemd\.run=/boot/(?:firmware/)?firstrun\.sh")
_MAX_CMDLINE_BYTES = 600  # a 32-bit kernel takes 1024, and the Pi's firmware adds words of its own
_SPARE_BYTES = 1 << 18
_FILES = ("first-boot.sh", "install.sh", "jpoint-install.service", "jpoint-install.timer")


def prepare_card(
    boot_dir: Path,
    say: Callable[[str], None],
    settings: Path | None = None,
    dry_run: bool = False,
    offline: bool = False,
) -> int:
    """Returns the number of files that change. Whatever is refused is refused before the first of them."""
    boot.check_boot_partition(boot_dir)
    ours = {"source.zip": payload.source_archive()} | {name: _file(name) for name in _FILES}
    if settings:
        ours |= {f"settings/{name}": content for name, content in payload.settings_files(settings).items()}
    folder = boot_dir / boot.FOLDER
    for path in (folder, folder / "settings", folder / "offline"):
        if path.is_symlink() or (path.exists() and not path.is_dir()):
            raise JpointError(f"{path} is in the way: jpoint needs a folder of that name")
    hook_path, hooked = _hooked(boot_dir)
    if offline:
        check_64_bit(boot_dir)
        ours |= {f"offline/{name}": content for name, content in device_wheels(say).items()}
    old_wheels = sorted(folder.glob("offline/*.whl"))
    # A flash that only changes the settings must not take away what an earlier one brought for this same source.
    still_offline = offline or (folder / "offline" / payload.wheel_name(ours["source.zip"])).is_file()
    stale = [path for path in old_wheels if f"offline/{path.name}" not in ours] if offline or not still_offline else []
    reused_bytes = sum(path.stat().st_size for path in (old_wheels if offline else stale))
    if shutil.disk_usage(boot_dir).free + reused_bytes < (needed := sum(map(len, ours.values())) + _SPARE_BYTES):
        raise JpointError(f"{boot_dir} is too full: jpoint needs {needed / 1e6:.1f} MB there")

    changes = Changes(say, dry_run)
    for path in stale:
        changes.remove(path)
    for name, content in ours.items():
        changes.write(
            folder / name, content, back_up=name.startswith("settings/"), mode=0o755 if name.endswith(".sh") else 0o644
        )
    config = boot_dir / "config.txt"
    changes.write(config, boot.with_interfaces(config.read_bytes()))
    changes.write(hook_path, hooked)  # last, so that a card pulled out too soon boots as it did before
    for line in warnings(boot_dir, still_offline):
        say(line)
    return changes.made


def _file(name: str) -> bytes:
    content = (Path(__file__).with_name("files") / name).read_bytes()
    return content.replace(b"\r\n", b"\n").replace(b"@HOOK@", CMDLINE_HOOK)  # git on Windows adds carriage returns


def _hooked(boot_dir: Path) -> tuple[Path, bytes]:
    """The one file that starts our script, and its new content."""
    cmdline_path, firstrun_path = boot_dir / "cmdline.txt", boot_dir / "firstrun.sh"
    cmdline = cmdline_path.read_bytes()
    if CMDLINE_HOOK in cmdline:
        return cmdline_path, cmdline
    first_line = cmdline.splitlines()[0].rstrip()
    runs = [word for word in first_line.split() if word.startswith(b"systemd.run=")]
    if not runs:
        if len(first_line) + len(CMDLINE_HOOK) >= _MAX_CMDLINE_BYTES:
            raise JpointError(f"{cmdline_path} is too long to add to: run `jpointd install` on the Pi instead")
        return cmdline_path, first_line + b" " + CMDLINE_HOOK + cmdline[len(first_line) :]
    if any(map(_IMAGER_RUN.fullmatch, runs)) and is_plain_file(firstrun_path):
        shebang, newline, rest = firstrun_path.read_bytes().partition(b"\n")
        if re.match(rb"#!.*\b(?:ba|da)?sh\b", shebang) and newline:
            return firstrun_path, shebang + newline + (rest if FIRSTRUN_HOOK in rest else FIRSTRUN_HOOK + rest)
    raise JpointError(
        f"{cmdline_path} starts a script that jpoint cannot add to ({runs[0].decode('ascii', 'replace')!r}): "
        "boot the card once, then run jpoint flash again"
    )
