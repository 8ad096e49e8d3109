import numpy as np
import pytest
import wfdb
from click.testing import CliRunner

from firmware.monitor.events import RhythmSpan
from host_tools.cli.main import main
from host_tools.evaluation.episodes import Overlap, Span
from host_tools.evaluation.rhythms import marked_rhythms, read_label_table, score_spans
from host_tools.evaluation.running import Labels
from host_tools.simulator.patient import AtrialFibrillation
from tests.support.monitoring import patient_uv


def write(folder, name, **scenario):
    patient, samples_uv = patient_uv(**scenario)
    wfdb.wrsamp(name, 500, ["mV"], ["II"], samples_uv[:, 1:2] / 1000, fmt=["16"], write_dir=str(folder))
    return patient


def evaluate(folder):
    result = CliRunner().invoke(main, ["evaluate", "rhythms", str(folder), "--jobs", "1"])
    return result, [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in result.output.splitlines() if "|" in line
    ]


def test_a_marked_rhythm_runs_from_its_first_beat_to_its_last():
    notes = [
        (1, "N", ""),
        (1.5, "+", "(VT\0"),
        (2, "V", ""),
        (3, "V", ""),
        (3.5, "+", "(N"),
        (4, "N", ""),
        (8, "+", "(AFIB"),
    ]
    times_s, symbols, texts = zip(*notes, strict=True)
    marked = marked_rhythms(Labels(np.array(times_s), np.array(symbols), list(texts)), 60)
    assert marked == [("vt", Span(2, 3)), ("af", Span(8, 60))]
    found = [RhythmSpan("flutter", 30, 60, 1, 1, None), RhythmSpan("af", 0, 4, 1, 1, None)]
    assert score_spans(marked, found, ("af", "flutter")) == (Overlap(1, 1, 30, 52), Overlap(1, 2, 30, 34))


def test_marked_records_are_scored_by_episode_and_duration(tmp_path):
    beats_s = write(tmp_path, "a", duration_s=120, atrial_fibrillation=(AtrialFibrillation(30, 90),)).beat_times_s
    notes = sorted([(29.9, "+", "(AFIB"), (90.1, "+", "(N"), *((time_s, "N", "") for time_s in beats_s)])
    times_s, symbols, texts = zip(*notes, strict=True)
    samples = np.rint(500 * np.array(times_s)).astype(int)
    wfdb.wrann("a", "atr", samples, list(symbols), aux_note=list(texts), fs=500, write_dir=str(tmp_path))
    _, (_, _, row) = evaluate(tmp_path)
    assert row[:3] == ["af or flutter", "1 of 1", "1 of 1"] and min(map(float, row[3:])) > 80


def test_strips_and_alarms_are_scored_from_their_labels(tmp_path):
    write(tmp_path, "a", duration_s=30, atrial_fibrillation=(AtrialFibrillation(0, 30),))
    write(tmp_path, "b", duration_s=60, pauses=((45, 60),))
    result, _ = evaluate(tmp_path)
    assert result.exit_code == 1 and "labels.csv" in result.output
    (tmp_path / "labels.csv").write_text("record,label\na,af\nb,other\n")
    assert [row[:3] for row in evaluate(tmp_path)[1][2:]] == [["af", "1", "100.0"], ["other", "1", "0.0"]]
    (tmp_path / "labels.csv").write_text("record,alarm,true,alarm_s\nb,Asystole,1,50\n")
    assert evaluate(tmp_path)[1][2] == ["true", "Asystole", "1", "0.0", "100.0"]
    (tmp_path / "labels.csv").write_text("record,onset_s\na,10\nb,45\n")
    assert evaluate(tmp_path)[1][2:] == [["a", "-", "-", "0"], ["b", "ASYSTOLE", "4", "0"]]


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8-sig", ";"), ("utf-16", "\t")])
def test_the_labels_may_come_from_a_spreadsheet(tmp_path, encoding, separator):
    (tmp_path / "labels.csv").write_bytes("Record,Label\r\n\r\na, af\r\nb\r\n".replace(",", separator).encode(encoding))
    assert read_label_table(tmp_path) == {"a": {"record": "a", "label": "af"}, "b": {"record": "b", "label": ""}}
