"""Runs `jpoint` within the test's own process, and reads what it writes."""

import csv

from click.testing import CliRunner

from host_tools.cli.main import main


def jpoint(*arguments, charset="utf-8"):
    """Click's result, with `exit_code`, `stdout`, `stderr`, and both together as `output`."""
    return CliRunner(charset).invoke(main, list(map(str, arguments)), catch_exceptions=False, prog_name="jpoint")


def output_of(*arguments, status=0):
    """What the command printed. It must end with `status`."""
    result = jpoint(*arguments)
    assert result.exit_code == status, result.output
    return result.output


def table(folder, name):
    with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    """The bytes of each file, by name."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
