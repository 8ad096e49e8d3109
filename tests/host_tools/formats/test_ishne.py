from datetime import datetime
from functools import partial

import numpy as np
import pytest

from firmware.errors import JpointError
from host_tools.formats.ishne import PACEMAKER_NOTE
from tests.support.ecg_files import ishne_bytes, spikes_uv
from tests.support.sources import open_written

COUNTS, LEADS = spikes_uv(1000, 3), ["II", "", "V5"]


opened = partial(open_written, "r.ecg")


@pytest.mark.parametrize("length", [1000, 3000], ids=["samples of a lead", "of all leads"])
def test_header_and_samples(tmp_path, length):
    counts = COUNTS.copy()
    counts[5, 1] = -32768
    source = opened(tmp_path, ishne_bytes(counts, LEADS, 200, 2500, b"M\xfcller\0junk", b"a note", length=length))
    info = source.info
    assert (info.leads, info.rate_hz, info.samples, info.warnings) == (("II", "ch2", "V5"), 200, 1000, [])
    assert (info.patient.label, info.started) == ("Müller", datetime(2024, 3, 2, 22, 30, 5))
    np.testing.assert_array_equal(source.read(3, 999), np.where(counts == -32768, np.nan, counts * 2.5)[3:999])


def test_warnings(tmp_path):
    data = ishne_bytes(COUNTS, LEADS)
    assert opened(tmp_path, data[:-601]).info.warnings == ["cut short: 1.8 s are there of the 2.0 s in its header"]
    assert "checksum" in opened(tmp_path, data[:206] + b"\xe9" + data[207:]).info.warnings[0]
    assert opened(tmp_path, ishne_bytes(COUNTS, LEADS, pacemaker=3)).info.warnings == [PACEMAKER_NOTE]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (ishne_bytes(COUNTS, LEADS)[:500], "header is cut short"),
        (ishne_bytes(COUNTS, LEADS)[:525], "holds no samples"),
        (ishne_bytes(COUNTS, []), "gives 0 leads"),
        (ishne_bytes(COUNTS, LEADS, rate_hz=-9), "--rate"),
        (ishne_bytes(COUNTS, LEADS, resolution_nv=0), "no resolution for II"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_their_cause(tmp_path, data, cause):
    with pytest.raises(JpointError, match=cause):
        opened(tmp_path, data)
