import importlib
from types import ModuleType

from hw.errors import HardwareError


def load(module: str) -> ModuleType:
    """Import a hardware library, which a plain install does not bring."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise HardwareError(f"cannot import {module} ({error}): install jpoint with its [pi] extra") from None
