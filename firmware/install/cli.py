"""The options of `jpointd install`."""

import argparse
import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path

from firmware.errors import JpointError
from firmware.install.installer import install

ROOT = Path("/")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dry-run", action="store_true", help="Show what would be done, and change nothing.")
    parser.add_argument(
        "--settings", type=Path, metavar="TOML", help="Install a copy of this file as the device's settings."
    )
    parser.add_argument(
        "--offline",
        type=Path,
        metavar="DIR",
        help="Install without a network, from the packages that `jpoint flash --offline` put in this folder.",
    )


def run(args: argparse.Namespace) -> int:
    if not args.dry_run and os.geteuid() != 0:
        raise JpointError("installing needs root: use sudo, or look first with --dry-run")
    install(ROOT, run_command, lambda line: print(line, flush=True), args.settings, args.dry_run, args.offline)
    return 0


def run_command(command: Sequence[str]) -> None:
    # The service's user must be able to read what pip writes, whatever root's own umask.
    status = subprocess.call(command, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"}, umask=0o022)
    if status:
        raise JpointError(f"`{shlex.join(command)}` failed with status {status}; it is safe to install again")
