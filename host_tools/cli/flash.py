"""`jpoint flash`: prepare a Raspberry Pi OS card."""

from pathlib import Path

import click

from firmware.daemon.settings import load_settings
from firmware.install.boot import FOLDER
from host_tools.cli.help_text import examples
from host_tools.flash.card import prepare_card


@click.command(
    "flash",
    short_help="Prepare an SD card so that a Raspberry Pi becomes the device.",
    epilog=examples("jpoint flash /media/me/bootfs --dry-run", "jpoint flash /media/me/bootfs --settings jpoint.toml"),
)
@click.argument("boot_dir", type=click.Path(path_type=Path))
@click.option(
    "--settings",
    type=click.Path(path_type=Path),
    metavar="TOML",
    help="A settings file for the device. It is checked now, and installed with the software. Without it, a "
    "new device gets the default settings.",
)
@click.option(
    "--offline",
    is_flag=True,
    help="Put every package on the card, so that the Pi needs no network. This needs the 64-bit Raspberry Pi "
    "OS on the card, and a network and the Python package ziglang on this computer.",
)
@click.option("--dry-run", is_flag=True, help="Show what would be written, and change nothing.")
def command(boot_dir: Path, settings: Path | None, offline: bool, dry_run: bool) -> None:
    """Prepare an SD card so that a Raspberry Pi installs the device's software, jpointd, at its next boot.

    First write Raspberry Pi OS (Bookworm or later) to the card. BOOT_DIR is the folder where the card's boot
    partition, called bootfs, then appears on this computer. This command adds files there, and does not erase the
    card.

    The Pi needs a network for that boot, unless you give --offline.
    """
    if settings:
        load_settings(settings)
    if not prepare_card(boot_dir, click.echo, settings, dry_run, offline):
        click.echo("The card was prepared already.")
    if dry_run:
        click.echo("Nothing was changed.")
    else:
        click.echo("Eject the card and boot the Pi.")
    click.echo(
        "Keep the power on until the panel lights. "
        f"If it never does, read {FOLDER}/install.log and {FOLDER}/report.txt on the card."
    )
