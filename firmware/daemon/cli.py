"""Entry point of `jpointd`. It uses argparse, since the Pi has none of the host's libraries."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from firmware.daemon import report
from firmware.errors import JpointError
from firmware.install import cli as install
from firmware.version import DISCLAIMER, VERSION
from hw.errors import HardwareError

_Action = Callable[[argparse.Namespace], int]

# Each command imports its own libraries, so that `report` and `install` work where one of those is broken.


def _run(arguments: argparse.Namespace) -> int:
    from firmware.daemon import service
    from firmware.daemon.settings import load_settings

    service.run(load_settings(arguments.settings))
    return 0


def _link(arguments: argparse.Namespace) -> int:
    from firmware.daemon.settings import load_settings
    from firmware.link.local import relay

    relay(load_settings(arguments.settings).data_dir)
    return 0


def _selftest(arguments: argparse.Namespace) -> int:
    from firmware.daemon.selftest import Verdict, check_everything
    from firmware.daemon.settings import load_settings

    failed = 0
    for result in check_everything(load_settings(arguments.settings)):
        print(f"{result.name:<12} {result.verdict:<8} {result.detail}".rstrip(), flush=True)
        failed += result.verdict is Verdict.FAIL
    print(f"{failed} failed." if failed else "Nothing failed. Confirm the lines marked 'look' by eye and ear.")
    return 1 if failed else 0


def _report(arguments: argparse.Namespace) -> int:
    reporter = report.Reporter(Path("/"), report.output_of, arguments.settings)
    if path := reporter.leave_if_failed() if arguments.if_failed else reporter.save(arguments.out):
        print(f"Wrote {path}. It holds no ECG, findings or patient settings.")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jpointd",
        description="jpointd is the program that runs on the Raspberry Pi. It reads the ECG from the ADS1298 chip, "
        "watches the ST segment and the rhythm, drives the LEDs and the display, and records to the card. To analyse "
        f"files or fetch recordings, use `jpoint` on your computer. {DISCLAIMER}",
        epilog="`jpointd COMMAND --help` explains each command.",
    )
    parser.add_argument("--version", action="version", version=f"jpointd {VERSION}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def add(name: str, action: _Action, summary: str, details: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=f"{summary} {details}")
        command.set_defaults(action=action)
        return command

    run = add(
        "run",
        _run,
        "Monitor and record the ECG until stopped.",
        "Once jpointd is installed, the Pi runs this by itself at every boot, as a service. Ctrl-C or SIGTERM closes "
        "the recording and ends it. Two signals stand in for the button: SIGUSR1 takes the present ST level as the "
        "patient's new reference, from which changes are measured, and SIGUSR2 silences the buzzer for two minutes.",
    )
    selftest = add(
        "selftest",
        _selftest,
        "Check that the hardware is wired correctly and works.",
        "It tests the ADS1298, its wires, the LEDs, the buzzer, the button and the display, and prints a line for "
        "each test. A line marked 'look' is one that you must confirm by eye or ear. The service uses the same "
        "hardware, so stop it first with `sudo systemctl stop jpointd`.",
    )
    link = add(
        "link",
        _link,
        "Connect a live view to the running service over SSH.",
        "You do not need to type this: `jpoint view --ssh` runs it on the Pi for you. It passes requests from its "
        "standard input to the service, and the answers to its standard output.",
    )
    reporting = add(
        "report",
        _report,
        "Write a text file that helps to find out why the device does not work.",
        "The file holds the software's versions, the Pi's boot settings, the recent faults and, unless the service is "
        "monitoring, a self-test. It holds no ECG, findings or patient settings.",
    )
    for command in (run, selftest, link, reporting):
        command.add_argument(
            "--settings",
            type=Path,
            metavar="TOML",
            help=f"Read the settings from this file. Without this option they come from {report.SETTINGS_PATH}, or "
            "are the defaults if that file does not exist.",
        )
    where = reporting.add_mutually_exclusive_group()
    where.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="Write the report to this file, instead of a new jpoint-report-TIME.txt in the current folder.",
    )
    where.add_argument(
        "--if-failed",
        action="store_true",
        help="Write the report only if the service has failed to start, and put it on the card's boot partition, "
        "which any computer can read. The Pi does this by itself after each boot.",
    )
    install.add_arguments(
        add(
            "install",
            install.run,
            "Set this Pi up to start monitoring at every boot.",
            "It installs jpointd and its libraries as a service, and switches on SPI, I2C, the USB link and the "
            "watchdog. Run it with sudo. It is safe to run it again.",
        )
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads: its idle threads cost memory and power
    arguments = _parser().parse_args(argv)
    try:
        return int(arguments.action(arguments))
    except (JpointError, HardwareError, OSError) as error:
        print(f"jpointd: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 1


if __name__ == "__main__":
    sys.exit(main())
