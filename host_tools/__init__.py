"""The host side: simulator, file formats, analysis, reports, pull, flash and evaluation.

The names in `__all__` are the Python API (docs/analysis.md), as it was before the package `jpoint` held it.
All else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING

from firmware.errors import JpointError
from firmware.exercise import parse_protocol
from host_tools.study.plan import ExerciseTest

if TYPE_CHECKING:
    from host_tools.analysis.api import analyze
    from host_tools.analysis.result import Analysis

__all__ = ["Analysis", "ExerciseTest", "JpointError", "analyze", "parse_protocol"]


def __getattr__(name: str) -> object:
    # On first use, so that a command that needs no NumPy does not wait for it.
    if name in __all__:
        return getattr(importlib.import_module("host_tools.analysis.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
