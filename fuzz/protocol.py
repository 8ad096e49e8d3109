"""A user's own treadmill protocol."""

from firmware.errors import JpointError
from firmware.exercise import parse_protocol


def seeds() -> list[bytes]:
    return [b"Modified Bruce", b"2min 3km/h 0%; 90 s 2,5 mph 7.5 %;", b"ramp 2min 25W; 2min 50W"]


def check(data: bytes) -> None:
    try:
        protocol = parse_protocol(data.decode(errors="replace"))
    except JpointError as error:
        assert str(error).isprintable()
        return
    assert all(stage.duration_s >= 1 for stage in protocol.stages)
    assert len(parse_protocol(protocol.text).stages) == len(protocol.stages)
