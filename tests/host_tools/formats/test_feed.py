import numpy as np
import pytest

from firmware.monitor.leads import INDEPENDENT_LEADS, STANDARD_LEADS
from host_tools.formats import feed
from host_tools.formats.opening import open_source
from host_tools.formats.source import SourceInfo
from tests.support.ecg_files import edf_bytes, spikes_uv, write_wfdb


@pytest.mark.parametrize(
    ("leads", "expected"),
    [
        (("X", "Y", "Z", *reversed(STANDARD_LEADS)), INDEPENDENT_LEADS),
        (("CM5", "III", "II", "I"), ("I", "II", "CM5")),
        (("V4", "III"), ("III", "V4")),
        (("aVF", "II", "III"), ("II", "III", "aVF")),
        (STANDARD_LEADS[1:], ("II", "III", *STANDARD_LEADS[6:])),
        (tuple("abcdefghij"), tuple("abcdefgh")),
    ],
)
def test_the_leads_that_go_in(leads, expected):
    assert feed.monitor_leads(SourceInfo("r", leads, 500, 1)) == expected


@pytest.mark.parametrize("gain", ["1000", "2000(-17)", "295", "0.001"])
def test_counts_become_units_exactly_and_saturate(tmp_path, gain):
    counts = np.random.default_rng(3).integers(-32767, 32768, (20_000, 2))
    header = write_wfdb(tmp_path / "r", counts, ["V5", "II"])
    header.write_text(header.read_text().replace(" 1000/", f" {gain}/"))
    uv = (counts[:, ::-1] + 17 * ("(" in gain)) * 1000 / float(gain.partition("(")[0])
    samples = np.concatenate([block.samples for block in feed.monitor_input(open_source(header))])
    assert samples.dtype == np.int32
    np.testing.assert_array_equal(samples, np.rint(16 * uv).clip(1 - 2**26, 2**26 - 1))


def test_a_missing_lead_is_held_and_marked_and_a_gap_is_skipped_whole(tmp_path):
    edge = feed.PIECE_SAMPLES
    values = spikes_uv(3 * edge, 2)
    values[edge - 5 : edge + 5, 1] = values[2 * edge - 100 : 2 * edge + 200] = values[-7:] = np.nan
    parts = list(feed.monitor_input(open_source(write_wfdb(tmp_path / "r", values, ["I", "II"]))))
    assert [part if isinstance(part, int) else -len(part.samples) for part in parts] == [
        -edge,
        100 - edge,
        300,
        207 - edge,
        7,
    ]
    samples, off = (np.concatenate([parts[0][k], parts[1][k]]) for k in (0, 1))
    assert np.flatnonzero(off).tolist() == list(range(edge - 5, edge + 5)) and off.max() == 0b10
    assert (samples[edge - 6 : edge + 5, 1] == 16 * values[edge - 6, 1]).all()


@pytest.mark.parametrize("rate_hz", [128, 500, 2000])
def test_a_long_gap_is_not_read_and_comes_out_as_if_it_were(tmp_path, monkeypatch, rate_hz):
    (tmp_path / "r.edf").write_bytes(edf_bytes([("II", "uV", spikes_uv(3 * rate_hz, 1))], 3, onsets=[0, 600, 1230.01]))
    source, reads = open_source(tmp_path / "r.edf"), []
    read = source.read
    monkeypatch.setattr(source, "read", lambda start, stop: reads.append(stop - start) or read(start, stop))

    def fed():
        return [part if isinstance(part, int) else part.samples.tolist() for part in feed.monitor_input(source)]

    quickly = fed()
    assert sum(reads) < source.info.samples / 5
    monkeypatch.setattr(source, "next_stored", lambda sample: sample)
    assert quickly == fed()
