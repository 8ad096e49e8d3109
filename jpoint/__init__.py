"""An ST-segment and ischemia monitor: a research prototype, not a medical device.

The names in `__all__` are the Python API (docs/analysis.md).
"""

from firmware.version import VERSION
from host_tools import ExerciseTest, JpointError, parse_protocol
from host_tools.analysis.api import Analysis, analyze

__all__ = ["Analysis", "ExerciseTest", "JpointError", "analyze", "parse_protocol"]
__version__ = VERSION
