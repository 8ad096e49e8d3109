"""JSON from outside, checked value by value. Every failure is a ValueError."""

import json
import math
from typing import Any, TypeVar

T = TypeVar("T")
_LARGEST_NUMBER = 1 << 53  # beyond it JSON readers disagree


def dump(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=_plain).encode("ascii")


def _plain(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)  # NumPy's numbers; paths in the settings


def load(text: bytes, kind: type[T]) -> T:
    try:
        return typed(json.loads(text.decode("utf-8")), kind)
    except RecursionError:
        raise ValueError("JSON nested too deeply") from None


def typed(value: object, kind: type[T]) -> T:
    if type(value) is not kind:
        raise ValueError(f"expected {kind.__name__}, found {type(value).__name__}")
    return value


def text(value: object) -> str:
    """A string that can be printed and written as UTF-8, which a lone surrogate cannot."""
    return typed(value, str).encode("utf-8", "replace").decode("utf-8")


def number(value: Any) -> Any:
    """An int or a float, left as it is."""
    if type(value) not in (int, float) or abs(value) > _LARGEST_NUMBER or math.isnan(value):
        raise ValueError("expected a number")
    return value


def count(value: object) -> int:
    if not 0 <= (whole := typed(value, int)) <= _LARGEST_NUMBER:
        raise ValueError("expected a count")
    return whole
