"""What sketches print, and what is concluded from a source's first seconds."""

import numpy as np
import pytest

from firmware.errors import JpointError
from host_tools.formats.channels import Lead
from host_tools.formats.options import ReadOptions
from host_tools.streams.inlet import Chunk, Description, in_microvolts, settle
from host_tools.streams.sketch import Sketch
from tests.support.ecg_files import spikes_uv

LEAD = spikes_uv(1000, 1, 250)[:, 0]
COUNTS = np.rint(LEAD / 4).astype(int) + 512
SCALED = ReadOptions(scale_uv=4)


def printed(pattern, banner=(), first=0):
    """As they arrive from a board at 250 samples/s, every 40 ms."""
    rows = ((k, pattern.format(v=v, ms=4 * k + 70, n=k % 256)) for k, v in enumerate(COUNTS, first))
    return [*((0.0, line) for line in banner), *((k // 10 / 25, line) for k, line in rows)]


@pytest.mark.parametrize(
    ("pattern", "banner", "lead"),
    [
        ("{v}", (), "ECG"),
        ("{v}.00", ("Starting...", "\ufffd\x01"), "ECG"),
        ("{ms},{v}", (), "ch2"),
        ("{ms} {v}", ("millis II",), "II"),
        ("{n}; {v}", ("Sample rate: 250 Hz", "n;ECG"), "ECG"),
        ("{ms},{v}", ("millis,ECG", "ECG ready"), "ECG"),
        ("{ms},{v}", ("Setup done",), "ch2"),
        ("V5:{v}", ("Setup done",), "V5"),
        ("{v}", ("V5", "Setup done"), "V5"),
        ("ECG:{v},BPM:72", (), "ECG"),
        ("ECG: {v}", ("Baud: 115200", "Abtastfrequenz: 250"), "ECG"),
    ],
)
def test_usual_ways_of_printing(pattern, banner, lead):
    found = Sketch("port", printed(pattern, banner), SCALED).description
    info, leads = settle(found, SCALED, None)
    assert (info.leads, info.rate_hz, info.st_limited) == ((lead,), 250, "FILTER UNKNOWN")
    np.testing.assert_array_equal(in_microvolts(found.first.values, leads)[:, 0], 4 * COUNTS)


def test_the_marks_of_a_lead_that_is_off_fill_their_time_however_fast_they_come():
    sketch = Sketch("port", printed("{v}"), SCALED)
    chunk = sketch.take([*((4 + k // 17 / 25, "!") for k in range(850)), (6, "5\ufffd2"), (6, "debug"), (6, "510")])
    assert abs(np.isnan(chunk.values).sum() - 500) <= 10 and chunk.values[-1] == 510


def test_a_sketchs_own_clock_shows_losses_and_survives_a_reset_and_a_garbled_tick():
    sketch = Sketch("port", printed("{ms},{v}"), SCALED)
    lines = [(4.0, "4070,500"), (4.0, "4082,500"), (4.0, "86,500"), (4.0, "4090,500"), (7.0, "2,500"), (7.0, "6,500")]
    np.testing.assert_allclose(np.diff(sketch.take(lines).times_s)[[0, 1, 3, 4]], [0.012, 0.004, 3, 0.004])


def test_numbers_without_a_unit_are_refused_with_a_hint():
    with pytest.raises(JpointError, match=r"has no unit.*--scale 4\.44"):
        Sketch("port", printed("{v}"), ReadOptions())
    with pytest.raises(JpointError, match="fits --unit mV"):
        Sketch("port", [(k / 250, f"{v / 1000}") for k, v in enumerate(LEAD)], ReadOptions())


@pytest.mark.parametrize(
    ("offset_uv", "stated_hz", "given_hz", "limited"),
    [
        (0, None, None, "FILTER UNKNOWN"),
        (30_000, None, None, ""),
        (30_000, 0.5, None, "HIGH-PASS FILTER"),
        (0, None, 0.05, ""),
        (0, None, 0.5, "HIGH-PASS FILTER"),
    ],
)
def test_st_is_trusted_only_on_evidence_about_the_filter(offset_uv, stated_hz, given_hz, limited):
    first = Chunk(LEAD[:, None] + offset_uv, np.arange(1000) / 250)
    info, _ = settle(Description("", [Lead(0, "II", 1)], 250, first, stated_hz), ReadOptions(), given_hz)
    assert (info.st_limited, bool(info.warnings)) == (limited, bool(limited))


def test_a_stated_rate_that_the_stream_does_not_keep():
    first = Chunk(LEAD[:, None], np.arange(1000) / 200)
    info, _ = settle(Description("", [Lead(0, "II", 1)], 250, first), ReadOptions(), 0)
    assert info.st_limited == "RATE IN DOUBT" and "200 samples/s arrive" in info.warnings[0]
