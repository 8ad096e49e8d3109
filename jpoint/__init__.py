"""An ST-segment and ischemia monitor: a research prototype, not a medical device.

The names in `__all__` are the Python API (docs/analysis.md).
"""

from firmware.version import VERSION
from host_tools import ExerciseTest, JpointError, parse_protocol
from host_tools.analysis.api import Stream, analyze
from host_tools.analysis.result import Analysis, open_study

__all__ = ["Analysis", "ExerciseTest", "JpointError", "Stream", "analyze", "open_study", "parse_protocol"]
__version__ = VERSION
