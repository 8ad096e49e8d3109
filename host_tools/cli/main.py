"""Entry point of `jpoint`. Subcommands load on demand, so that none pays for another's imports."""

import atexit
import codecs
import gc
import importlib
import io
import sys
from typing import Any

import click

from firmware.errors import JpointError
from firmware.version import DISCLAIMER, VERSION
from host_tools.cli.help_text import examples

# Each is a module of this package that defines `command`.
COMMANDS = (
    "demo",
    "simulate",
    "analyze",
    "view",
    "report",
    "loops",
    "enhance",
    "hookup",
    "logs",
    "export",
    "flash",
    "evaluate",
)
# Python looks for unreachable cycles after every 700 new objects. Imports and events make objects by the hundred
# thousand and hardly any cycles, so at that pace the search takes time and finds nothing.
OBJECTS_BETWEEN_COLLECTIONS = 20_000


def _plain_characters(error: UnicodeError) -> tuple[str, int]:
    """Stands in for what the terminal's encoding lacks. The unit must stay readable."""
    assert isinstance(error, UnicodeEncodeError)
    return "u" if error.object[error.start] == "µ" else "?", error.start + 1


class LazyGroup(click.Group):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """The start of the program. Code that only borrows a command, as tests do, calls `main` instead."""
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # spares a search through every module as the process ends
        return super().__call__(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"host_tools.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except JpointError as error:
            raise click.ClickException(str(error)) from None
        except ImportError as error:
            if error.name != "cnative._core":  # a clone whose C is not built; the error says what to do
                raise
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{where}{error.strerror or error}") from None


@click.group(
    cls=LazyGroup,
    help="jpoint measures the ST segment of an ECG and flags changes that may mean ischemia, a shortage of blood "
    "in the heart muscle. It analyses ECG files, and sets up and reads a monitor built from a Raspberry Pi "
    '("the device").'
    f"\n\n{DISCLAIMER}",
    epilog=examples("jpoint demo --out demo", "jpoint analyze holter.edf --out results", "jpoint view results/holter")
    + "\n\nRun `jpoint COMMAND --help` to learn about a command.",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION, prog_name="jpoint")
def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        codecs.register_error("jpoint-plain", _plain_characters)
        sys.stdout.reconfigure(errors="jpoint-plain")
