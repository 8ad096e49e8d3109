"""The lines from a serial port, from the first ones to the monitor's frames."""

import warnings

from firmware.errors import JpointError
from host_tools.formats.options import ReadOptions
from host_tools.streams.frames import FrameMaker, board_for
from host_tools.streams.inlet import in_microvolts, offsets_uv, settle
from host_tools.streams.losses import LossFinder
from host_tools.streams.sketch import Sketch

READING = ReadOptions(250, scale_uv=4.44)


def seeds() -> list[bytes]:
    def rows(pattern: str) -> str:
        return "".join(pattern.format(ms=4 * k, v=500 + k * 37 % 11) for k in range(24) if k != 17)

    texts = (rows("{v}\n") + "!\n!\n", "fs: 250\nmillis,II\n" + rows("{ms},{v}\n") + "96,!\n", rows("ECG:{v} n:{ms}\n"))
    return [text.encode() for text in texts]


def check(data: bytes) -> None:
    lines = [(k / 250, line.strip()) for k, line in enumerate(data.decode(errors="replace").split("\n"))]
    with warnings.catch_warnings(action="error"):
        try:
            sketch = Sketch("port", lines[:14], READING)
            info, leads = settle(sketch.description, READING, None)
        except JpointError as error:
            assert str(error).isprintable(), error
            return
        first = sketch.description.first
        finder = LossFinder(info.rate_hz, first.times_s, len(leads))
        maker = FrameMaker(board_for("", info.leads), info.rate_hz, offsets_uv(in_microvolts(first.values, leads)))
        parts = [
            part
            for c in (first, sketch.take(lines[14:]))
            for part in finder.add(in_microvolts(c.values, leads), c.times_s)
        ]
        for part in parts + finder.finish():
            assert not isinstance(part, int) or part >= 0
            maker.skip(part, "lost") if isinstance(part, int) else maker.add(part)
