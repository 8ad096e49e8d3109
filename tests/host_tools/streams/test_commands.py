"""`jpoint view --serial` on a pseudo-terminal, `--lsl` against a real outlet, and `jpoint analyze -`."""

import json
import os
import threading
import time

import numpy as np
import pytest
from click.testing import CliRunner

from firmware.errors import JpointError
from host_tools.cli.main import main
from host_tools.formats.options import ReadOptions
from host_tools.streams import lsl as lsl_inlet
from host_tools.streams import serial_port
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal
from tests.support.commands import contents, output_of, table
from tests.support.monitoring import missed_and_false, patient_uv

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def heart():
    """The true beats, and leads II and V5 at 250 samples/s."""
    patient, values_uv = patient_uv(duration_s=80)
    return patient.beat_times_s, values_uv[::2, [1, 6]]


@pytest.fixture(autouse=True)
def own_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


def watch(out, *options):
    return output_of("view", *options, "--out", out, "--duration", 75, "--no-browser", "--no-report")


def events(folder, kind):
    return [(float(row["time_s"]), row["value"]) for row in table(folder, "events") if row["kind"] == kind]


def assert_has_the_beats(folder, true_s, *stretches_s):
    found_s = np.array([float(row["time_s"]) for row in table(folder, "beats")])
    for start_s, end_s in stretches_s:
        start_s, end_s = (true_s[true_s > time_s][0] - 0.3 for time_s in (start_s, end_s))
        assert missed_and_false(*(t[(t > start_s) & (t < end_s)] for t in (true_s, found_s))) == ([], [])


@pytest.fixture
def terminal():
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    yield ours, os.ttyname(theirs)
    os.close(ours), os.close(theirs)


def when_listened_to(monkeypatch, fd, text):
    """Opening a port empties it, so the sketch starts only then."""
    listen = serial_port.SerialInlet.listen

    def listening(self, options):
        threading.Thread(target=os.write, args=(fd, text.encode()), daemon=True).start()
        return listen(self, options)

    monkeypatch.setattr(serial_port.SerialInlet, "listen", listening)
    monkeypatch.setattr(serial_port, "LISTEN_S", 0.2)


def test_an_arduino_ends_in_a_study_that_is_never_green(tmp_path, monkeypatch, terminal, heart):
    true_s, values_uv = heart
    cells = ["!" if 15_000 <= k < 15_750 else round(uv / 4.44 + 512) for k, uv in enumerate(values_uv[:19_000, 0])]
    rows = (f"{4 * k},{cell}\r\n" for k, cell in enumerate(cells) if not 12_000 <= k < 13_000)
    when_listened_to(monkeypatch, terminal[0], "Ready\r\n" + "".join(rows))
    said = watch(tmp_path, "--serial", terminal[1], "--scale", 4.44, "--leads", "2=II", "--patient-id", "H-17")

    assert "II at 250 samples/s" in said and "AD8232" in said
    assert_has_the_beats(tmp_path, true_s, (2, 46), (54, 58), (66, 73))
    assert [(round(time_s), round(float(s))) for time_s, s in events(tmp_path, "gap")] == [(48, 4)]
    off_s = [float(row["time_s"]) for row in table(tmp_path, "status") if row["reason"] == "OFF: II"]
    assert len(off_s) == 1 and 60 <= off_s[0] < 60.5 and not events(tmp_path, "pause")
    states = {(row["state"], row["reason"]) for row in table(tmp_path, "status")}
    assert ("warning", "FILTER UNKNOWN") in states and "normal" not in dict(states)
    summary, study = json.loads((tmp_path / "summary.json").read_text()), open_study(tmp_path)
    assert not summary["finding"]["clear"] and "AD8232" in " ".join(summary["warnings"]) and study.patient.id == "H-17"
    np.testing.assert_allclose(find_signal(study).read(0, 9000)[::2, 0] - 512 * 4.44, values_uv[:4500, 0], atol=3)


def test_a_port_that_is_missing_or_at_another_baud_rate(tmp_path, monkeypatch, terminal):
    assert "cannot be opened (No such file" in output_of("view", "--serial", tmp_path / "none", status=1)
    when_listened_to(monkeypatch, terminal[0], "\x80\xf8x\x00" * 99)
    monkeypatch.setattr(serial_port, "FIND_S", 0.2)
    assert "no lines of numbers at 115200 baud" in output_of("view", "--serial", terminal[1], status=1)


def outlet_of(lsl, name, kind, channels, rate_hz=250):
    about = lsl.StreamInfo(name, kind, len(channels), rate_hz, "float32", f"{name}-id")
    entries = about.desc().append_child("channels")
    for label, unit in channels:
        entries.append_child("channel").append_child_value("label", label).append_child_value("unit", unit)
    return lsl.StreamOutlet(about)


def test_an_lsl_stream_ends_in_a_study(tmp_path, lsl, heart):
    true_s, values_uv = heart
    others = outlet_of(lsl, "Keys", "Markers", [("key", "")], 0), outlet_of(lsl, "Brain", "EEG", [("Cz", "uV")])
    outlet = outlet_of(lsl, "Heart", "ECG", [("nSeq", ""), ("II", "millivolts"), ("V5", "microvolts")])
    rows = np.c_[np.arange(len(values_uv)) % 16, (values_uv + 20_000) / [1000, 1]]

    def send():
        outlet.wait_for_consumers(30)
        began_s = time.monotonic()
        for k in (*range(15_000), *range(15_500, 19_000)):
            outlet.push_sample(rows[k].tolist(), began_s + k / 250, k % 100 == 99)

    threading.Thread(target=send, daemon=True).start()
    before_s, said = time.time(), watch(tmp_path, "--lsl")
    started_s = open_study(tmp_path).about.clock.started.timestamp()
    assert before_s - 30 < started_s < time.time() - 4  # the seconds of listening are part of the recording
    assert "LSL stream Heart: II, V5 at 250 samples/s" in said and "Warning" not in said
    assert_has_the_beats(tmp_path, true_s, (2, 58), (64, 73))
    assert [(time_s, float(s)) for time_s, s in events(tmp_path, "gap")] == [(60, 2)]
    assert "normal" in {row["state"] for row in table(tmp_path, "status")}
    del others


def test_lsl_never_chooses_between_two_patients(monkeypatch, lsl):
    outlets = [outlet_of(lsl, name, "ECG", [("II", "uV")]) for name in ("Bed1", "Bed2")]
    with pytest.raises(JpointError, match=r"several LSL streams fit.*Bed1"):
        lsl_inlet.LslInlet("")
    silent = lsl_inlet.LslInlet("bed2")
    monkeypatch.setattr(lsl_inlet, "FIND_S", 0.5)
    with pytest.raises(JpointError, match=r"named 'Bed3' was found; there are: .*Bed2"):
        lsl_inlet.LslInlet("Bed3")
    with pytest.raises(JpointError, match="Bed2 is there, but sends no samples"):
        silent.listen(ReadOptions())
    del outlets


def test_standard_input_gives_what_the_file_does_and_replaces_no_other_input(tmp_path, heart):
    def piped(text, status=0):
        result = CliRunner().invoke(main, ["analyze", "-", "--out", str(tmp_path / "out"), "--no-report"], input=text)
        assert result.exit_code == status, result.output

    text = "t;II (uV)\n" + "".join(f"{k / 250};{uv:.1f}\n" for k, uv in enumerate(heart[1][:10_000, 0]))
    (tmp_path / "r.csv").write_text(text)
    output_of("analyze", tmp_path / "r.csv", "--out", tmp_path, "--no-report")
    for data, status in ((text, 0), (text.encode("utf-16"), 0), (text, 0), ("", 1)):
        piped(data, status)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "stdin",
        "stdin-2",
        "stdin-2.txt",
        "stdin.txt",
    ]
    for name in ("beats.csv", "st.csv", "status.csv"):
        assert contents(tmp_path / "out/stdin-2")[name] == contents(tmp_path / "r")[name]
    assert find_signal(open_study(tmp_path / "out/stdin")).info.samples == 10_000
