"""Text as loggers, laboratory programs and watches write it. The layouts follow their published descriptions."""

from functools import partial

import numpy as np
import pytest

from firmware.errors import JpointError
from host_tools.formats.text import lines as text_lines
from tests.support.ecg_files import spikes_uv
from tests.support.sources import open_written

LEAD = spikes_uv(1500, 1)[:, 0]


def table(head, row, lost=(), comma=False):
    lines = (row(k, int(uv)) for k, uv in enumerate(LEAD) if k not in lost)
    return head + "".join(f"{line.replace('.', ',') if comma else line}\n" for line in lines)


opened = partial(open_written, "r.txt")


def assert_is_the_lead(source, lost=(), column=0):
    expected = LEAD.copy()
    expected[list(lost)] = np.nan
    assert source.info.rate_hz == 500
    np.testing.assert_allclose(source.read(0, source.info.samples)[:, column], expected, atol=0.01)


RATE = "%Sample Rate = 500 Hz\n"
COUNTERS = {
    "8 bits": (RATE + "Sample Index, II (uV)\n", lambda k: k % 256),
    "begun late, unnamed": (RATE + ",II (uV)\n", lambda k: (k + 200) % 256),
    "in twos": (RATE + "packet,II (uV)\n", lambda k: 2 * k % 256),
    "1 to 100": (RATE + "n,II (uV)\n", lambda k: k % 100 + 1),
    "to 250, by another name": (RATE + "id,II (uV)\n", lambda k: k % 250),
    "16 bits": (RATE + "counter,II (uV)\n", lambda k: (k + 65_000) % 65_536),
    "millis, 16 bits": ("millis,II (uV)\n", lambda k: (2 * k + 65_000) % 65_536),
    "millis, signed": ("time (ms),II (uV)\n", lambda k: (2 * k + 65_000) % 65_536 - 32_768),
    "millis of the second": ("ms,II (uV)\n", lambda k: 2 * k % 1000),
    "micros, 32 bits": ("micros,II (uV)\n", lambda k: (2000 * k - 1_000_004) % 2**32),
    "millis as seconds": ("t,II (uV)\n", lambda k: (2 * k + 65_000) % 65_536 / 1000),
}


@pytest.mark.parametrize("lost", [(), range(254, 259), range(700, 720)])
@pytest.mark.parametrize("name", COUNTERS)
def test_a_counter_or_clock_that_goes_round_still_shows_lost_rows(tmp_path, name, lost):
    head, count = COUNTERS[name]
    source = opened(tmp_path, table(head, lambda k, uv: f"{count(k)},{uv}", lost))
    assert_is_the_lead(source, lost)
    assert len(source.info.warnings) == bool(lost)


def test_a_turn_between_two_batches_of_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(text_lines, "BATCH_CHARACTERS", 30)
    monkeypatch.setattr("host_tools.formats.text.reader.HEAD_LINES", 100)
    head, count = COUNTERS["millis, 16 bits"]
    assert_is_the_lead(opened(tmp_path, table(head, lambda k, uv: f"{count(k)},{uv}")))


@pytest.mark.parametrize("stamp", [lambda k: 2 * (k % 750), lambda k: k % 500 / 500], ids=["ms", "s"])
def test_a_clock_that_was_reset_is_two_recordings(tmp_path, stamp):
    with pytest.raises(JpointError, match="time runs backwards"):
        opened(tmp_path, table("time,II (uV)\n", lambda k, uv: f"{stamp(k)},{uv}"))


def clock(k):
    return f"10:00:{k / 500:06.3f}"


BIOPAC = "rest.acq\n2 msec/sample\n2 channels\nECG (.05 - 150 Hz)\nmV\nRSP100C\nVolts\n"
LABCHART = "Interval=\t0.002 s\nTimeFormat=\tStartOfBlock\nChannelTitle=\tECG\tForce\nRange=\t10.000 mV\t2.0 V\n"
OPENBCI = "%OpenBCI Raw EXG Data\n%Number of channels = 1\n" + RATE
PROGRAMS = {
    "BIOPAC": table(BIOPAC + "CH1\tCH2\t\n1500\t1500\t\n", lambda k, uv: f"{uv / 1000}\t0.5\t"),
    "BIOPAC with times": table(
        BIOPAC + "min,CH1,CH40,\n,1500 samples,1500 samples,\n", lambda k, uv: f"{k / 30_000:.3g},{uv / 1000},0.5,"
    ),
    "BIOPAC, one channel, decimal commas": table(
        "a.acq\n2,0 msec/sample\n1 channel\nEKG\nmV\nmilliSec\tCH1\t\n\t1500\t\n",
        lambda k, uv: f"{2 * k}\t{uv / 1000}\t",
        comma=True,
    ),
    "LabChart": table(LABCHART, lambda k, uv: f"{k / 500}\t{uv / 1000}\t0.5"),
    "LabChart without times": table(LABCHART + "UnitName=\t*\tN\n", lambda k, uv: f"{uv / 1000}\t0.5"),
    "OpenBCI": table(
        OPENBCI + "Sample Index, EXG Channel 0, Accel Channel 0, Other, Timestamp, Timestamp (Formatted)\n",
        lambda k, uv: f"{k % 256}.0, {uv}, 0.1, 192.0, {1.7e9 + k // 60 * 0.12 + k * 1e-5:.5f}, {clock(k // 60 * 60)}",
    ),
    "OpenBCI, older": table(OPENBCI, lambda k, uv: f"{k % 256}, {uv}, 0.1, 0.0, 0.9, {clock(k // 60 * 60)}"),
    "Arduino's monitor": table("fs = 500\nunit: uV\n", lambda k, uv: f"{clock(k // 10 * 10)} -> {uv}"),
    "PhysioNet": table(
        "'Time and date','II'\n'hh:mm:ss.mmm dd/mm/yyyy','mV'\n", lambda k, uv: f"'[{clock(k)} 03/04/2019]',{uv / 1000}"
    ),
    "PhysioNet, tabs": table(
        "        Time and date\t     II\n(hh:mm:ss.mmm dd/mm/yyyy)\t   (mV)\n",
        lambda k, uv: f"[{clock(k)} 03/04/2019]\t{uv / 1000:7.3f}",
    ),
    "PhysioNet, intervals": table("'sample interval','II'\n'0.002 sec','mV'\n", lambda k, uv: f"{k},{uv / 1000}"),
    "millis": table("unit: uV\nmillis,value\n", lambda k, uv: f"{2 * k},{uv}"),
    "status word": table("t,word,CH1 (uV)\n", lambda k, uv: f"{k / 500},12582912,{uv}"),
    "French title": table(
        "Fréquence d\u2019échantillonnage\u00a0: 0,5 kHz\nValeurs en mV\nECG\n",
        lambda k, uv: f"{uv / 1000}",
        comma=True,
    ),
    "Spanish title": table(
        "Periodo de muestreo;2 ms\nMuestra;Derivación II en mV\n", lambda k, uv: f"{k};{uv / 1000}", comma=True
    ),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_exports_need_no_options(tmp_path, name):
    source = opened(tmp_path, PROGRAMS[name])
    assert len(source.info.leads) == 1
    assert_is_the_lead(source)


@pytest.mark.parametrize(
    "title",
    [
        'Name,Zoë\nGeburtstag,"01.01.1970"\nMessrate,500 Hertz\n,\nAbleitung,Ableitung I\nEinheit,µV\n,\n',
        "Name;Zoë\nAbtastfrequenz;500,000 Hz\nAbleitung;Ableitung I\nEinheit;µV\n",
        'Nom,Zoë\nFréquence d\'échantillonnage,"500,000\u00a0hertz"\n\nDérivation,Dérivation I\nUnité,µV\n\n',
        "Name,Zoë\nFrequenza di campionamento,500 hertz\nDerivazione,Derivazione I\nUnità,µV\n\n",
        "Nombre,Zoë\nFrecuencia de muestreo,500 hercios\nDerivación,Derivación I\nUnidad,µV\n\n",
    ],
)
@pytest.mark.parametrize("cell", ["{}.005", '"{}.005"', "{},005", "{},0"])
def test_watches(tmp_path, title, cell):
    source = opened(tmp_path, table(title, lambda k, uv: cell.format(uv), comma='"' in cell))
    assert (source.info.leads, source.info.patient.label, source.info.warnings) == (("I",), "Zoë", [])
    assert_is_the_lead(source)


@pytest.mark.parametrize(
    "drift", [lambda k: 1000 + 3 * k, lambda k: k, lambda k: round(9000 - 9000 * 0.99**k) + k // 700]
)
def test_a_drifting_first_lead_is_no_clock(tmp_path, drift):
    text = table("a,b\n", lambda k, uv: f"{drift(k)},{uv}")
    source = opened(tmp_path, text, rate_hz=500, unit="uV", leads=("1=I", "b=II"))
    assert_is_the_lead(source, column=1)
    assert source.read(1499, 1500)[0, 0] == drift(1499)
    assert_is_the_lead(opened(tmp_path, text, rate_hz=500, unit="uV", leads=("2=II",)))


@pytest.mark.parametrize("heading", ["II", "II (counts)", "A0 [ADC]"])
def test_counts_need_a_scale(tmp_path, heading):
    text = table(f"t,{heading}\n", lambda k, uv: f"{k / 500},{2048 + 2 * uv}")
    with pytest.raises(JpointError, match="--scale"):
        opened(tmp_path, text)
    for unit in ("uV", "mV"):
        assert "look like a converter's counts" in opened(tmp_path, text, unit=unit).info.warnings[-1]
    source = opened(tmp_path, text, scale_uv=0.5)
    np.testing.assert_array_equal(source.read(0, 1500)[:, 0], LEAD + 1024)
    assert not [warning for warning in source.info.warnings if "--scale" in warning]


def test_a_watchs_numbers_split_by_a_spreadsheet_are_refused(tmp_path):
    with pytest.raises(JpointError, match="decimal commas"):
        opened(
            tmp_path,
            table("Messrate;500 Hertz\nAbleitung;Ableitung I\nEinheit;µV\n", lambda k, uv: f"{uv};{k * k % 997}"),
        )


def test_counts_under_a_header_that_says_microvolts(tmp_path):
    def warnings(offset):
        return opened(tmp_path, table("t,II (uV)\n", lambda k, uv: f"{k / 500},{offset + uv}")).info.warnings

    assert "look like a converter's counts" in warnings(2048)[0] and not warnings(20_000)


def test_whole_microvolts_are_not_taken_for_counts(tmp_path):
    assert not opened(tmp_path, table("t,II\n", lambda k, uv: f"{k / 500},{uv}"), unit="uV").info.warnings
