"""What a card's own set-up will keep from working, read from the files that Raspberry Pi Imager or a person left."""

import re
from pathlib import Path

from firmware.install import boot

_TOML_FILES = ("custom.toml", "rpi-preseed.toml")  # the second from Imager 2.0.11 on
# For each thing, the files that can set it up and what they then hold. An empty pattern asks only for the file.
_USER = {
    "user-data": r"^users?:",
    "firstrun.sh": r"/userconf\b|\bchpasswd\b",
    **dict.fromkeys(_TOML_FILES, r"^\[user\]"),
    "userconf": ":",
    "userconf.txt": ":",
}
_WIFI = {
    "network-config": r"\bwifis:",
    "firstrun.sh": r"\bset_wlan\b|\bssid=",
    **dict.fromkeys(_TOML_FILES, r"^\[wlan\]"),
}
_SSH = {
    "user-data": r"^enable_ssh:\s*(?:true|yes|on)\b|\bsystemctl\b.*\benable\b.*\bssh\b",
    "firstrun.sh": r"\benable[_ ]ssh\b",
    **dict.fromkeys(_TOML_FILES, r"^\[ssh\](?:\n(?!\[)|.)*?^enabled\s*=\s*true"),
    "ssh": "",
    "ssh.txt": "",
}
_GADGET = {"user-data": r"\benable_usb_gadget:\s*(?:true|yes|on)\b", "firstrun.sh": r"\brpi-usb-gadget on\b"}
# Words that the system's first boot removes. After it, the user and the network are where a laptop cannot see them.
_NEVER_BOOTED = {"cmdline.txt": r"\binit=\S*/firstboot\b|\sresize(?:\s|$)|/firstrun\.sh\b"}


def warnings(boot_dir: Path, offline: bool) -> list[str]:
    found = boot.gadget_warnings([boot_dir / "cmdline.txt"])
    if _has(boot_dir, _GADGET):
        found.append(
            f"Warning: the imager has switched on USB gadget mode (Ethernet over USB). {boot.ONE_GADGET} "
            "To avoid this, write the card again with that option off."
        )
    if not any(boot_dir.glob("initramfs*")):  # earlier releases have none, and mount this partition elsewhere
        found.append(
            "Warning: this looks older than Raspberry Pi OS Bookworm. If so, it will boot and install nothing."
        )
    new = _has(boot_dir, _NEVER_BOOTED)
    if new and not _has(boot_dir, _USER):
        found.append(
            "Warning: the card has no user. jpointd will install and run, but nobody can log in for the self-test "
            "until a user is made at the Pi's own screen and keyboard. To avoid this, set a user in the imager "
            "(version 2 or later: earlier ones lose what they are told for Trixie)."
        )
    elif new and not _has(boot_dir, _SSH):
        found.append("Note: SSH is off, so the self-test will need a screen and keyboard. The imager can turn it on.")
    if offline:
        found.append("The card holds every package: its next boot needs no network.")
    elif new and not _has(boot_dir, _WIFI):
        found.append(
            "Warning: the card has no Wi-Fi and no packages. Its first boot needs a network, and installs nothing "
            "without an Ethernet cable. Plug one in, set Wi-Fi in the imager, or flash again with --offline."
        )
    else:
        found.append("The next boot needs a network to fetch packages, unless you flash with --offline.")
    return found


def _has(boot_dir: Path, signs: dict[str, str]) -> bool:
    for path in boot_dir.iterdir():
        if (sign := signs.get(path.name.lower())) is not None and path.is_file():
            # The stock user-data and network-config show every option, in comments.
            text = re.sub(r"(?m)^\s*#.*", "", path.read_text("utf-8-sig", "replace"))
            if re.search(sign, text, re.MULTILINE | re.IGNORECASE):
                return True
    return False
