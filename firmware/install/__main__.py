"""`jpointd install` for a Pi that has the source and no jpointd yet."""

import argparse
import sys

from firmware.errors import JpointError
from firmware.install import cli

parser = argparse.ArgumentParser(prog="python3 -m firmware.install", description=__doc__)
cli.add_arguments(parser)
try:
    sys.exit(cli.run(parser.parse_args()))
except (JpointError, OSError) as error:
    sys.exit(f"jpointd: {error}")
