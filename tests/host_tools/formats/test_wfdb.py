"""The WFDB reader against the wfdb package."""

import warnings

import numpy as np
import pytest

from firmware.errors import JpointError
from host_tools.formats.opening import ReadOptions, open_source
from tests.support.ecg_files import spikes_uv, write_wfdb
from tests.support.sources import everything

with warnings.catch_warnings(action="ignore"):  # on import it uses what pandas has deprecated
    import wfdb

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # the package's own


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "516", "61", "160", "310", "311", "8"])
def test_every_format_reads_as_the_package_reads_it(tmp_path, fmt):
    if fmt == "516":
        wfdb.wrsamp(
            "r", 360, ["mV"] * 3, ["I", "II", "V5"], spikes_uv(999, 3) / 1000, fmt=[fmt] * 3, write_dir=str(tmp_path)
        )
    else:
        (tmp_path / "r.dat").write_bytes(np.random.default_rng(1).integers(0, 256, 12_000, np.uint8).tobytes())
        signals = [f"r.dat {fmt} {200 + k}({k * 7})/mV 12 0 0 0 0 {lead}" for k, lead in enumerate(["I", "II", "V5"])]
        (tmp_path / "r.hea").write_text("\n".join(["r 3 360 999", *signals, ""]))
    source, expected = open_source(tmp_path / "r"), wfdb.rdrecord(str(tmp_path / "r")).p_signal * 1000
    assert (source.info.leads, source.info.rate_hz, source.info.samples) == (("I", "II", "V5"), 360, 999)
    for start, stop in ((0, 999), (1, 2), (333, 778), (998, 999)):
        np.testing.assert_allclose(source.read(start, stop), expected[start:stop], rtol=1e-9)


@pytest.mark.parametrize("record", ["edb/e1304", "ptbdb/s0010_re", "stdb/301", "ludb/1", "twadb/twa03"])
def test_public_records(data, record):
    expected = wfdb.rdrecord(str(data / record), 1001, 4000).p_signal * 1000
    np.testing.assert_allclose(open_source(data / record).read(1001, 4000), expected, atol=1e-9)


def test_a_record_goes_by_its_name_or_any_of_its_files(tmp_path):
    write_wfdb(tmp_path / "a.1", spikes_uv(500, 1), ["II"])
    assert {open_source(tmp_path / name).info.name for name in ("a.1", "a.1.hea", "a.1.dat")} == {"a.1"}


def test_missing_samples_and_other_signals(tmp_path):
    values = spikes_uv(1000, 3)
    values[100:200, 2] = np.nan
    source = open_source(write_wfdb(tmp_path / "r", values, ["MLII", "RESP", "mod.V1"], comment="Simulated data"))
    assert source.info.leads == ("II", "mod.V1") and source.info.simulated
    np.testing.assert_array_equal(everything(source), values[:, [0, 2]])


def test_signals_at_two_rates_with_a_skew_and_a_prolog(tmp_path):
    fast, slow = spikes_uv(2000, 1)[:, 0], spikes_uv(1000, 1, 250)[:, 0]
    frames = np.column_stack([fast.reshape(-1, 2), np.roll(slow, 3)]).astype("<i2")
    (tmp_path / "r.dat").write_bytes(b"prolog" + frames.tobytes())
    (tmp_path / "r.hea").write_text("r 2 250\nr.dat 16x2+6 1/uV 16 0 0 0 0 I\nr.dat 16:3+6 1/uV 16 0 0 0 0 V2\n")
    source = open_source(tmp_path / "r.hea")
    assert (source.info.rate_hz, source.info.samples) == (500, 2000)
    np.testing.assert_array_equal(source.read(3, 1998)[:, 0], fast[3:1998])
    np.testing.assert_allclose(source.read(30, 1900)[:, 1], fast[30:1900], atol=2)


def test_segments_with_a_layout_a_gap_and_a_lost_file(tmp_path):
    values = spikes_uv(1000, 2)
    write_wfdb(tmp_path / "s1", values[:300], ["II", "V5"])
    write_wfdb(tmp_path / "s2", values[400:700, ::-1], ["V5", "II"])
    write_wfdb(tmp_path / "s3", values[700:, 1:], ["V5"])
    (tmp_path / "l.hea").write_text("l 2 500 0\n~ 0 1000/mV 16 0 0 0 0 II\n~ 0 1000/mV 16 0 0 0 0 V5\n")
    (tmp_path / "r.hea").write_text("r/5 2 500 1000\nl 0\ns1 300\n~ 100\ns2 300\ns3 300\n")
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal * 1000
    assert np.isnan(expected).sum() == 500
    np.testing.assert_allclose(everything(open_source(tmp_path / "r")), expected)

    (tmp_path / "s2.dat").unlink()
    source, expected[400:700] = open_source(tmp_path / "r"), np.nan
    np.testing.assert_allclose(everything(source), expected)
    assert "s2.dat is missing" in source.info.warnings[0]


def test_segments_of_one_layout(tmp_path):
    values = spikes_uv(600, 2)
    write_wfdb(tmp_path / "s1", values[:250], ["ECG", "ECG"])
    write_wfdb(tmp_path / "s2", values[250:], ["ECG", "ECG"])
    (tmp_path / "r.hea").write_text("r/2 2 500 600\ns1 250\ns2 350\n")
    source = open_source(tmp_path / "r")
    assert source.info.leads == ("ECG", "ECG (2)")
    np.testing.assert_array_equal(everything(source), values)


def test_a_record_cut_short_gives_what_is_there(tmp_path):
    values = spikes_uv(1000, 2)
    header = write_wfdb(tmp_path / "r", values, ["I", "II"])
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:2403])
    source = open_source(header)
    assert source.info.warnings == ["cut short: 1.2 s are there of the 2.0 s in its header"]
    np.testing.assert_array_equal(everything(source), values[:600])


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("", "is empty"),
        ("# only a comment", "is empty"),
        ("r 2 500 10\nr.dat 16", "cut short: 1 of 2"),
        ("r one 500", "cannot read 'r one 500'"),
        ("r 1 500 10\ngone.dat 16", "gone.dat is missing"),
        ("r 1 500 10\nempty.dat 16", "empty.dat is empty"),
        ("r 1 500 10\nr.dat 17", "17 is no WFDB signal format"),
        ("r 1 50 10\nr.dat 16", "50 samples/s is outside 100 to 8000"),
        ("r 1 500 10\nr.dat 16 100/mmHg 16 0 0 0 0 ABP", r"no ECG channel \(channels: ABP\)"),
        ("r 1 500 10\nr.dat 16 100/NU 16 0 0 0 0 II", "--unit"),
        ("r/2 1 500\ns 10\n~ 99999999999", "31 days"),
    ],
)
def test_errors_name_their_cause(tmp_path, header, cause):
    write_wfdb(tmp_path / "s", spikes_uv(10, 1), ["II"])
    (tmp_path / "r.dat").write_bytes(bytes(20))
    (tmp_path / "empty.dat").touch()
    (tmp_path / "r.hea").write_text(header)
    with pytest.raises(JpointError, match=cause):
        open_source(tmp_path / "r")


def test_options_overrule_the_file_but_not_silently(tmp_path):
    values = spikes_uv(1000, 3)
    header = write_wfdb(tmp_path / "r", values, ["a", "b", "V5"])
    source = open_source(header, ReadOptions(250, "V", ("ecg v5", "1=Lead II")))
    assert (source.info.leads, source.info.rate_hz) == (("V5", "II"), 250)
    np.testing.assert_allclose(everything(source), values[:, [2, 0]] * 1000)
    assert [text.split()[:3] for text in source.info.warnings] == [
        ["read", "as", "V"],
        ["read", "at", "250"],
        ["implausible", "amplitude:", "the"],
    ]
    with pytest.raises(JpointError, match=r"no channel 'V6' \(channels: a, b, V5\)"):
        open_source(header, ReadOptions(leads=("V6",)))


@pytest.mark.parametrize(("fmt", "size", "samples"), [(310, 1334, 1000), (311, 1334, 1000), (311, 1335, 1001)])
def test_a_last_group_of_ten_bit_samples_may_be_short(tmp_path, fmt, size, samples):
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(1).integers(0, 64, size, np.uint8).tobytes())
    (tmp_path / "r.hea").write_text(f"r 1 360 {samples}\nr.dat {fmt} 1/uV 10 0 0 0 0 II\n")
    source = open_source(tmp_path / "r")
    np.testing.assert_array_equal(everything(source), wfdb.rdrecord(str(tmp_path / "r")).p_signal)
    assert not source.info.warnings


@pytest.mark.parametrize("fmt", [16, 32, 80, 160, 310, 311])
@pytest.mark.parametrize("length", ["", " 9999"], ids=["no length", "cut short"])
def test_any_format_is_read_as_far_as_it_goes(tmp_path, fmt, length):
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(1).integers(0, 64, 1200, np.uint8).tobytes())
    (tmp_path / "r.hea").write_text(f"r 1 360{length}\nr.dat {fmt} 1/uV 10 0 0 0 0 II\n")
    source = open_source(tmp_path / "r")
    n = source.info.samples
    (tmp_path / "w.hea").write_text(f"w 1 360 {n}\nr.dat {fmt} 1/uV 10 0 0 0 0 II\n")
    np.testing.assert_array_equal(source.read(7, n - 1), wfdb.rdrecord(str(tmp_path / "w")).p_signal[7:-1])


def test_scale_takes_the_place_of_the_headers_gain(tmp_path):
    header = write_wfdb(tmp_path / "r", values := spikes_uv(1000, 1), ["II"])
    source = open_source(header, ReadOptions(scale_uv=2))
    np.testing.assert_array_equal(everything(source), 2 * values)
    assert "(--scale), but the file gives voltages" in source.info.warnings[0]
