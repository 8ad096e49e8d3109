"""Where a file's statements conflict, it is read by the evidence with a warning, or refused. Never in silence."""

import json
from functools import partial

import numpy as np
import pytest
from scipy.io import savemat

from firmware.errors import JpointError
from host_tools.formats.fidelity import high_passes_in
from host_tools.formats.opening import open_source
from tests.support.ecg_files import spikes_uv, write_wfdb
from tests.support.sources import everything, open_written

LEAD = spikes_uv(3000, 1, 250)[:, 0]
UV_250 = {"unit": "uV", "rate_hz": 250}
opened = partial(open_written, "r.csv")


def column(*title, heading="II (uV)", values=LEAD):
    return "\n".join([*title, heading, *(f"{value:g}" for value in values), ""])


def timed(times_s, values=LEAD, digits=4):
    return "time (s),II (uV)\n" + "".join(f"{t:.{digits}f},{v:g}\n" for t, v in zip(times_s, values, strict=True))


@pytest.mark.parametrize(
    "title",
    [
        ("Accelerometer sample rate: 100 Hz", "ECG sample rate: 250 Hz"),
        ("# Sample rate (ECG): 250", "# Sample rate (Resp): 125"),
        ("acc_fs=100", "ecg_fs=250"),
        ("PPG fs = 100 Hz; ECG fs = 250 Hz",),
        ("Sample rate: 104 Hz (IMU)", "Sample rate: 250 Hz"),
        ("Frequency: 50 Hz", "Sample rate: 250 Hz"),
        ("Sample rate: 250", "Interval: 0.004 s", "250 samples/s"),
    ],
)
def test_a_rate_of_something_else_is_passed_over(tmp_path, title):
    info = opened(tmp_path, column(*title)).info
    assert (info.rate_hz, info.warnings) == (250, [])


@pytest.mark.parametrize(
    "title",
    [
        ("Sample rate: 100 Hz", "Sample rate: 250 Hz"),
        ("[A]", "fs=100", "[B]", "fs=250"),
        ("Sample rate: 100 Hz / 250 Hz",),
        ("Sample rate\t100\t250",),
        ("Sample rate: 100", "Sampling interval: 4 ms"),
    ],
)
def test_two_rates_are_refused_by_name(tmp_path, title):
    with pytest.raises(JpointError, match=r"two sampling rates, 100 .* and 250 .*--rate"):
        opened(tmp_path, column(*title))
    assert opened(tmp_path, column(*title), rate_hz=250).info.rate_hz == 250


def test_times_settle_two_rates_and_a_rounded_interval_is_no_conflict(tmp_path):
    info = opened(tmp_path, "fs: 100\nfs: 250\n" + timed(np.arange(3000) / 250)).info
    assert info.rate_hz == 250 and "several sampling rates" in info.warnings[0]
    assert opened(tmp_path, "Interval: 0.003 s\n" + timed(np.arange(3000) / 360)).info.rate_hz == 360


def test_another_rate_further_down_or_in_a_later_segment(tmp_path):
    with pytest.raises(JpointError, match="two sampling rates"):
        opened(tmp_path, column("# fs: 250", heading="II_uV") + column("# fs: 500", heading="II_uV"))
    for name, rate_hz in (("a", 250), ("b", 500)):
        write_wfdb(tmp_path / name, LEAD[:, None], ["II"], rate_hz)
    (tmp_path / "r.hea").write_text("r/2 1 250 6000\na 3000\nb 3000\n")
    assert "segment b has another rate, 500" in open_source(tmp_path / "r.hea").info.warnings[0]


@pytest.mark.slow
def test_two_rates_in_a_matlab_file(tmp_path):
    savemat(tmp_path / "r.mat", {"acc": {"fs": 100}, "ecg": {"II_uV": LEAD, "fs": 250}})
    assert open_source(tmp_path / "r.mat").info.rate_hz == 250
    savemat(tmp_path / "r.mat", {"II_uV": LEAD, "fs": 500, "t": np.arange(3000) / 250})
    with pytest.raises(JpointError, match=r"500 samples/s \(fs\) and 250 \(t\)"):
        open_source(tmp_path / "r.mat")


@pytest.mark.parametrize("doubled", [slice(1000, 2000), slice(None), slice(5, None, 40), slice(0, 1)])
def test_rows_written_twice_count_once(tmp_path, doubled):
    copies = np.ones(3000, int)
    copies[doubled] = 2
    source = opened(tmp_path, timed(np.repeat(np.arange(3000) / 250, copies), np.repeat(LEAD, copies)))
    assert source.info.rate_hz == 250 and f"left out {copies.sum() - 3000} rows" in source.info.warnings[0]
    np.testing.assert_array_equal(everything(source)[:, 0], LEAD)


def test_equal_samples_under_one_coarse_time_are_kept(tmp_path):
    info = opened(tmp_path, timed(np.arange(3000) / 250, np.round(LEAD, -2), digits=2)).info
    assert (info.rate_hz, info.samples, info.warnings) == (250, 3000, [])


@pytest.mark.parametrize("later_hz", [500, 125, 200, 256, 360])
@pytest.mark.parametrize("change", [700, 2200])
def test_a_changing_rate_is_refused_with_its_line(tmp_path, later_hz, change):
    text = timed(np.cumsum(np.where(np.arange(3000) < change, 1 / 250, 1 / later_hz)))
    with pytest.raises(JpointError, match="rate changes near line") as refusal:
        opened(tmp_path, text)
    assert abs(int(str(refusal.value).split("line ")[1].split(",")[0]) - change) < 130
    assert "rate changes" in opened(tmp_path, text, rate_hz=250).info.warnings[0]


@pytest.mark.parametrize(
    "title", ["Resolution: 2.5 uV", "2,5 µV/LSB", "Gain: 400 counts/mV", "uV per count: 2.5", "LSB = 0.0025 mV"]
)
@pytest.mark.parametrize("heading", ["II", "II (uV)", "II (mV)", "II (counts)"])
def test_counts_of_a_stated_resolution(tmp_path, title, heading):
    source = opened(tmp_path, column("fs: 250", title, heading=heading, values=np.rint(LEAD / 2.5)))
    np.testing.assert_allclose(everything(source)[:, 0], LEAD, atol=1.3)
    assert ["resolution" in warning for warning in source.info.warnings] == [True] * ("V)" in heading)


@pytest.mark.parametrize(("step", "digits"), [(4.88, 2), (4.88, 0), (5, 0), (1.25, 0), (0.0477, 0)])
def test_voltages_beside_their_resolution(tmp_path, step, digits):
    values = np.round(np.rint(LEAD / step) * step, digits)
    source = opened(tmp_path, column("fs: 250", f"Resolution: {step} uV", values=values))
    np.testing.assert_allclose(everything(source)[:, 0], values, atol=1e-3)
    assert not source.info.warnings


def test_units_and_resolutions_that_the_numbers_do_not_settle(tmp_path):
    with pytest.raises(JpointError, match=r"--scale 0\.5 if it holds counts"):
        opened(tmp_path, column("fs: 250", "Resolution: 0.5 uV"))
    assert not opened(tmp_path, column("fs: 250", "Scale: 1 mV")).info.warnings
    assert "not applied" in opened(tmp_path, column("fs: 250", "Scale factor: 5")).info.warnings[0]
    assert "for counts" in opened(tmp_path, column("fs: 250", "Resolution: 1.25 uV")).info.warnings[0]
    with pytest.raises(JpointError, match="units mV and uV"):
        opened(tmp_path, column("fs: 250", "Unit: mV", "Values in uV", heading="II"))
    assert "title says mV, but the heading uV" in opened(tmp_path, column("fs: 250", "Unit: mV")).info.warnings[0]
    assert not opened(tmp_path, column("fs: 250", "EDA unit: mV", "Unit: uV", heading="II")).info.warnings


@pytest.mark.parametrize("offset_mv", [0.512, 2.048, 8.192])
def test_decimal_millivolts_with_an_offset_are_no_counts(tmp_path, offset_mv):
    values = (LEAD - LEAD.mean().round()) / 1000 + offset_mv
    assert not opened(tmp_path, column("fs: 250", heading="II (mV)", values=values)).info.warnings


def test_a_wfdb_file_longer_than_its_header(tmp_path):
    header = write_wfdb(tmp_path / "r", LEAD[:, None], ["II"], 250)
    header.write_text(header.read_text().replace("3000", "1000"))
    assert open_source(header).info.warnings == ["the file is 8.0 s longer than its header says: left out"]


@pytest.mark.parametrize(
    ("row", "mark", "head"),
    [
        ("{v}", "!", ""),
        ("{v}", "Leads off!", ""),
        ("{v},{v}", "!", "II,V5\n"),
        ("{ms},{v}", "{ms},!", "millis,II\n"),
        ("{ms},{v}", "!", "millis,II\n"),
        ("{ms},{v}", "!", ""),
    ],
)
def test_a_sketchs_mark_for_a_lead_that_is_off(tmp_path, row, mark, head):
    off = [*range(0 if row == "{v},{v}" or "{ms}" in mark else 1000, 1500)]
    text = head + "".join((mark if k in off else row).format(ms=4 * k, v=int(v)) + "\n" for k, v in enumerate(LEAD))
    expected = LEAD.copy()
    expected[off] = np.nan
    np.testing.assert_array_equal(everything(opened(tmp_path, text, rate_hz=250, scale_uv=1))[:, 0], expected)


@pytest.mark.parametrize(("device", "bits", "step_uv"), [("bitalino_rev", 10, 2.93), ("biosignalsplux", 16, 0.04492)])
def test_opensignals_needs_no_options(tmp_path, device, bits, step_uv):
    about = {"sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "column": ["nSeq", "DI", "O1", "A1", "A2"]}
    about |= {"sampling rate": 250, "resolution": [4, 1, 1, bits, bits], "device": device}
    counts = np.rint(LEAD / step_uv).astype(int) + 2 ** (bits - 1)
    rows = "".join(f"{k % 16}\t1\t0\t{k // 99}\t{v}\t\n" for k, v in enumerate(counts) if k != 2500)
    source = opened(tmp_path, f"# OpenSignals Text File Format\n# {json.dumps({'a': about})}\n# EndOfHeader\n{rows}")
    info, values = source.info, everything(source)[:, 0]
    assert (info.leads, info.rate_hz, info.samples, info.st_limited) == (("A2",), 250, 3000, "HIGH-PASS FILTER")
    np.testing.assert_allclose(values[:2500] - values[0], LEAD[:2500] - LEAD[0], atol=3)


@pytest.mark.parametrize(
    ("text", "corners_hz"),
    [
        ("HP:0.5Hz LP:40Hz N:50Hz", [0.5]),
        ("HP:DC LP:150", []),
        ("HP: 0,67", [0.67]),
        ("High-pass filter (Hz): .5", [0.5]),
        ("HP:0.318s", [0.5]),
        ("Filter: 0.05 - 150 Hz, notch 49-51 Hz", [0.05]),
        ("EMG filter: 10-400 Hz", []),
        ("HP 78352 monitor", []),
        ("Filter: BP 0.5-40 Hz", [0.5]),
        ("HR: 60, high-pass: 0.5 Hz, battery: 90", [0.5]),
        ("EMG: LP 500 Hz, HP 10 Hz; ECG: HP 0.05 Hz", [0.05]),
        ("LFF:0.5Hz", [0.5]),
        ("Bandwidth limited: 0.67-40 Hz", [0.67]),
        ("HP:0.5Hz LP:40Hz lead-off:DC", [0.5]),
        ("TC:0.318s", [0.5]),
        ("HP:500mHz", [0.5]),
    ],
)
def test_filters_as_headers_state_them(text, corners_hz):
    assert high_passes_in(text) == pytest.approx(corners_hz, rel=0.01)


@pytest.mark.parametrize(
    "line",
    [
        "Resolution: 12 bit, 10 mV range\n0.5 uV/LSB",
        "5.0e-01 uV/LSB",
        "Resolution: 5.00e-07 V",
        "Resolution,0.5,uV",
        "Resolution: 12 bit, 0.5 uV",
    ],
)
def test_ways_of_writing_a_resolution(tmp_path, line):
    source = opened(tmp_path, column("fs = 2.500000e+02", line, heading="II", values=np.rint(LEAD)))
    assert source.info.rate_hz == 250
    np.testing.assert_array_equal(everything(source)[:, 0], np.rint(LEAD) / 2)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (column("Sample rate: 500 Hz (downsampled to 250 Hz)"), "two sampling rates"),
        (column("Sample rate: 500 Hz", "Output rate: 250 Hz"), "two sampling rates"),
        (column("# fs: 250", "# Unit: uV", heading="II") + "# Unit: mV\n1\n2\n", "another unit"),
        (column("# fs: 250", "# LSB: 1 uV", heading="II") + "# LSB: 4 uV\n1\n2\n", "another resolution"),
    ],
    ids=["downsampled", "output", "unit", "resolution"],
)
def test_a_second_statement_is_not_passed_over(tmp_path, text, why):
    with pytest.raises(JpointError, match=why):
        opened(tmp_path, text)


def test_rows_of_empty_cells_are_missing_samples_unless_they_space_or_pad_the_table(tmp_path):
    rows = [f"{value:g},{value:g}" for value in LEAD]
    lost = opened(tmp_path, "\n".join(["II,V5", *rows[:100], *[","] * 50, *rows[150:], ",", ",", ""]), **UV_250)
    assert np.flatnonzero(np.isnan(everything(lost)[:, 0])).tolist() == [*range(100, 150)]
    assert lost.info.samples == opened(tmp_path, "II,V5\n" + "\n,\n".join(rows), **UV_250).info.samples == 3000


def test_flags_and_derived_columns_are_no_leads_and_an_inverted_one_keeps_its_sign(tmp_path):
    rows = "".join(f"{value:g},{value:g},0,{60 + k % 3}\n" for k, value in enumerate(LEAD))
    source = opened(tmp_path, f"ECG_Clean,aVR (inverted),lead_off,ECG_Rate\n{rows}", **UV_250)
    assert source.info.leads == ("ECG_Clean", "-aVR")


def test_doubled_rows_in_matlab_are_refused(tmp_path):
    savemat(tmp_path / "r.mat", {"time_s": np.repeat(np.arange(3000) / 250, 2), "II_uv": np.repeat(LEAD, 2)})
    with pytest.raises(JpointError, match="jump or repeat"):
        open_source(tmp_path / "r.mat")


def test_a_scale_settles_two_resolutions(tmp_path):
    assert opened(tmp_path, column("fs: 250", "1 uV/LSB", "4 uV/LSB", heading="II"), scale_uv=4).info.samples == 3000
