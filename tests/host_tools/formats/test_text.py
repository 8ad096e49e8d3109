"""Text as people and their programs save it gives the clean file's samples, or an error that names the cause."""

import re
from functools import partial

import numpy as np
import pytest

from firmware.errors import JpointError
from host_tools.formats.text import lines as text_lines
from tests.support.ecg_files import spikes_uv
from tests.support.sources import everything, open_written

VALUES = spikes_uv(700, 2)
HEAD = "time (s),II (mV),V5 (mV)\n"


def rows(pattern, rate_hz=500):
    lines = (
        pattern.format(k=k, t=k / rate_hz, ms=2 * k, a=a / 1000, b=b / 1000, A=int(a), B=int(b))
        for k, (a, b) in enumerate(VALUES)
    )
    return "\n".join(lines) + "\n"


BODY = rows("{t:.3f},{a},{b}")
CLEAN = HEAD + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MICRO = "Zeit [ms];II [µV];V5 [µV]\n" + rows("{ms};{A};{B}")


def changed(line, text, table=CLEAN):
    lines = table.split("\n")
    lines[line - 1] = text
    return "\n".join(lines)


opened = partial(open_written, "r.csv")


SAME = {
    "clean": CLEAN,
    **{
        encoding: MICRO.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in ("\t", ";", "|", " ", "   ", ", ", " ; ")},
    **{f"line end {s!r}": CLEAN.replace("\n", s) for s in ("\r\n", "\r", "\r\r\n", ",\n", ",,,\n", " \n")},
    "decimal comma": GERMAN,
    "decimal comma and tabs": GERMAN.replace(";", "\t"),
    "decimal comma and spaces": GERMAN.replace(";", " "),
    "decimal comma in quotes": HEAD + re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', BODY),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "sep line": "sep=;\n" + GERMAN,
    "titles": "Ward 3, bed 12,\nExported 2024-03-02,,\n,,\n\n" + CLEAN,
    "comments": "# made by a logger\n" + changed(300, CLEAN.split("\n")[299] + "\n% battery 80, ok"),
    "header as a comment": "# " + CLEAN,
    "header repeated": changed(300, CLEAN.split("\n")[299] + "\n" + HEAD),
    "upper case": CLEAN.upper(),
    "unicode minus": CLEAN.replace("-", "−"),
    "exponents": HEAD.replace("mV", "V") + rows("{t:.6e},{a}E-3,{b}e-03"),
    "empty columns": "," + CLEAN.replace(",", ",,").replace("\n", "\n,"),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "zeros after a power cut": CLEAN + "\0" * 3000,
    "a row of units": "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n" + rows("'0:{t:06.3f}',{a},{b}"),
    "iso times": "timestamp,Lead II_mV,ECG V5 in mV\n" + rows("2024-03-02T23:59:0{t:.3f}Z,{a},{b}"),
    "local times": "Datum;II/uV;V5/uV\n" + rows("02.03.2024 10:00:0{t:.3f};{A};{B}"),
    "unix times": HEAD + rows("170937000{t:.3f},{a},{b}"),
    "time last": "II (mV),V5 (mV),t\n" + rows("{a},{b},{t:.3f}"),
    "pandas": "," + HEAD + rows("{k},{t},{a},{b}"),
    "r": HEAD + rows('"{k}",{t},{a},{b}'),
    "rate and unit in the title": "Sample Rate,500 hertz\nUnit,µV\n\nindex,II,V5\n" + rows("{k},{A},{B}"),
    "other signals": "time,HR,II_uv,note,V5_uv,accel_x\n" + rows("{t},72,{A},bed 4,{B},0.1"),
    "tabs around text": "t\tII_uv\tV5_uv\tnote\n" + rows("{t}\t{A}\t{B}\tbed 412 of 500"),
}


@pytest.mark.parametrize("batch", [text_lines.BATCH_CHARACTERS, 1000])
@pytest.mark.parametrize("name", SAME)
@pytest.mark.slow
def test_same_as_the_clean_file(tmp_path, monkeypatch, name, batch):
    monkeypatch.setattr(text_lines, "BATCH_CHARACTERS", batch)
    monkeypatch.setattr("host_tools.formats.text.reader.HEAD_LINES", batch // 5)
    source = opened(tmp_path, SAME[name])
    assert (source.info.leads, source.info.rate_hz, source.info.warnings) == (("II", "V5"), 500, [])
    np.testing.assert_allclose(everything(source), VALUES, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (rows("{A}"), 1),
        (rows("{A},{B}"), 2),
        (rows("{k} {A} {B}"), 2),
        (rows("{k},{A}"), 1),
        ("0,1\n" + rows("{A},{B}"), 2),
        (rows("{A},0"), None),
        (rows("{A}.0001").replace(".", ","), 1),
        ("ECG\n" + rows("{A},0"), 1),
    ],
    ids=range(8),
)
def test_bare_numbers_need_rate_and_unit(tmp_path, text, columns):
    if columns is None:
        with pytest.raises(JpointError, match=r"cannot tell whether '.*,0' is one value or two"):
            opened(tmp_path, text, rate_hz=500, unit="uV")
        return
    np.testing.assert_allclose(
        everything(opened(tmp_path, text, rate_hz=500, unit="uV")), VALUES[:, :columns], atol=1e-3
    )
    with pytest.raises(JpointError, match="--rate"):
        opened(tmp_path, text, unit="uV")
    with pytest.raises(JpointError, match="--unit"):
        opened(tmp_path, text, rate_hz=500)


@pytest.mark.slow
def test_a_last_line_cut_anywhere_costs_that_line_at_most(tmp_path):
    for table in (CLEAN, SAME["time last"], SAME["iso times"], SAME["decimal comma in quotes"]):
        for cut in range(1, len(table.split("\n")[-2]) + 1):
            source = opened(tmp_path, table[:-cut])
            assert source.info.rate_hz == 500 and source.info.samples in (699, 700)
            np.testing.assert_allclose(source.read(0, 699), VALUES[:699], atol=1e-3)
    assert "line 701 has 2 values" in opened(tmp_path, CLEAN[:-10]).info.warnings[0]


@pytest.mark.parametrize(("rate_hz", "digits"), [(360, 3), (128, 4), (8000, 6), (256, 3), (100, 2)])
def test_rounded_times_give_the_rate(tmp_path, rate_hz, digits):
    info = opened(tmp_path, HEAD + rows(f"{{t:.{digits}f}},{{a}},{{b}}", rate_hz)).info
    assert (info.rate_hz, info.samples) == (rate_hz, 700)


def test_jittery_times_and_those_of_packets_make_no_gaps(tmp_path):
    ticks = np.arange(5000)
    for stamps in (ticks + np.random.default_rng(6).uniform(0, 0.8, 5000), ticks // 10 * 10):
        info = opened(tmp_path, "t,II_uv\n" + "".join(f"{t / 250:.6f},0\n" for t in stamps)).info
        assert (info.rate_hz, info.samples, info.warnings) == (250, 5000, [])


def test_a_clock_that_passes_midnight(tmp_path):
    stamps = [f"23:59:59.{ms:03}" if ms < 1000 else f"00:00:00.{ms - 1000:03}" for ms in range(0, 1400, 2)]
    info = opened(
        tmp_path, "time,II (uV)\n" + "".join(f"{t},{v}\n" for t, v in zip(stamps, VALUES[:, 0], strict=True))
    ).info
    assert (info.rate_hz, info.samples) == (500, 700)


def test_missing_cells_and_rows_keep_the_time_right(tmp_path):
    lines = changed(12, "0.020,,NaN").split("\n")
    source = opened(tmp_path, "\n".join(lines[:101] + lines[151:400] + lines[401:]))
    expected = VALUES.copy()
    expected[[10, *range(100, 150), 399]] = np.nan
    np.testing.assert_allclose(everything(source), expected, atol=1e-3)
    assert source.info.warnings == ["time jumps at 2 of the rows; 0.102 s are taken as missing"]


def test_nothing_is_guessed_silently(tmp_path):
    def warning(text):
        (only,) = opened(tmp_path, text).info.warnings
        return only

    assert "took it as ms" in warning("time,II (uV)\n" + rows("{ms},{A}"))
    assert "implausible amplitude" in warning("time,II (mV)\n" + rows("{t},{A}"))
    assert "implausible amplitude" in warning("time,II (uV)\n" + rows("{t},{a}"))
    assert "took a, b" in warning("time,a (uV),b (uV)\n" + rows("{t},{A},{B}"))
    assert "not named like ECG leads: aux" in warning("time,II (uV),aux\n" + rows("{t},{A},{B}"))
    assert "as empty: V5" in warning(HEAD + rows("{t},{a},"))


def test_patient_and_the_simulated_mark(tmp_path):
    info = opened(
        tmp_path, "Name,Test Patient\nSample Rate,512 hertz\n\nLead,Lead I\nUnit,µV\n\n" + rows("{A}.25")
    ).info
    assert (info.patient.label, info.leads, info.rate_hz, info.simulated) == ("Test Patient", ("I",), 512, False)
    assert opened(tmp_path, "# SIMULATED\n" + CLEAN).info.simulated
    for mark in (0, 1):
        info = opened(tmp_path, "time_s,II_uv,simulated\n" + rows(f"{{t}},{{A}},{mark}")).info
        assert (info.leads, info.simulated) == (("II",), bool(mark))


REFUSED = {
    "line 2 has 'about 0'": changed(2, "about 0,0.1,0.2"),
    "line 40 has 'oops' in column 3": changed(40, "0.076,0.1,oops"),
    "line 40 has 'inf'": changed(40, "0.076,inf,0.1"),
    "line 40 has 2 values where the others have 3": changed(40, "0.076,0.1"),
    "line 40 has 5 values": changed(40, "0.076,0,1,0,2"),
    "line 40 has '0.1'": changed(40, "0,076;0.1;0,2", GERMAN),
    "line 40 has no time": changed(40, ",0.1,0.2"),
    "time runs backwards at line 40": changed(40, "0.001,0.1,0.2"),
    r"has '\(0.04\)' in column 2": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "thousands separator": "t;II (uV)\n"
    + "".join(f"{k / 500};{int(2 * v):,}\n".replace(",", ".") for k, v in enumerate(VALUES[:, 0])),
    r"two sampling rates, 250 samples/s \(.fs = 250.\) and 500 \(the column of times": "# fs = 250 Hz\n" + CLEAN,
    "does not settle the sampling rate": "time,II (uV)\n" + rows("{k},{A}"),
    "50 samples/s is outside": HEAD + rows("{t},{a},{b}", 50),
    "31 days": CLEAN + "1e9,0,0\n",
    "samples must run down the file": ",".join(map(str, VALUES[:, 0])),
    "no columns of numbers": HEAD,
    "is not text": bytes(range(256)) * 9,
    "spreadsheet": b"PK\x03\x04",
    "gzip": b"\x1f\x8b\x08",
    "is empty": "",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_errors_name_their_cause(tmp_path, cause):
    with pytest.raises(JpointError, match=cause):
        opened(tmp_path, REFUSED[cause])
