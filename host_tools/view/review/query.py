"""Numbers from a request. Each raises ValueError for one that makes no sense."""

from firmware.recorder.values import number
from host_tools.study.history import Span
from host_tools.view.server import Fields

MAX_BINS = 4000


def finite(fields: Fields, key: str) -> float:
    return float(number(float(str(fields.get(key)))))


def numbers(fields: Fields, key: str) -> list[float]:
    """Written with commas between them."""
    return [float(number(float(part))) for part in str(fields.get(key)).split(",")]


def bins(fields: Fields, key: str = "bins", most: int = MAX_BINS) -> int:
    if not 1 <= (count := int(finite(fields, key))) <= most:
        raise ValueError(f"{key} must be from 1 to {most}")
    return count


def window(fields: Fields) -> Span:
    if not (start_s := finite(fields, "start_s")) < (end_s := finite(fields, "end_s")):
        raise ValueError("the window ends before it starts")
    return start_s, end_s
