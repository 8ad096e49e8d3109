import csv
import warnings

import pytest

from firmware.monitor.events import (
    Beat,
    BeatClass,
    BeatLabel,
    Change,
    Episode,
    EpisodeKind,
    Notice,
    NoticeKind,
    RhythmKind,
    RhythmSpan,
    State,
    StatusChange,
)
from firmware.monitor.settings import MonitorSettings
from host_tools.analysis.request import Request
from host_tools.analysis.writer import StudyWriter
from host_tools.formats.source import SourceInfo
from tests.support.made_up_events import LEADS, analysed, steady

with warnings.catch_warnings(action="ignore"):  # on import it uses what pandas has deprecated
    import wfdb


def write(folder, events, leads=LEADS, report=False, name="r", simulated=False):
    return analysed(events, 10, folder, None, leads, None, report, name, rate_hz=360, simulated=simulated).summary


def test_tables_keep_their_contract(tmp_path):
    events = [
        Beat(0.5, BeatLabel.NORMAL, 0.46, 0.552, BeatClass.NORMAL, 1),
        Beat(1.25, BeatLabel.ECTOPIC, None, None, BeatClass.VENTRICULAR),
        StatusChange(0, State.LEARNING, ""),
        StatusChange(3, State.WARNING, "II ST CHANGE"),
        Change(EpisodeKind.ST_ELEVATION, "II", 1, 2, 4, 120, 100, "posture").counted_from(-20, 80),
        RhythmSpan(RhythmKind.AF, 0.5, 9, 12, 77.64, 4),
        steady(5, lambda lead, t: {"II": -12, "V2": None, "V5": 0}[lead], estimated=("V5", 0, 5))[-1],
        Episode(EpisodeKind.ST_DEPRESSION, "V5", 1, 2, 3, -210, 2.5, True),
        Notice(2, NoticeKind.GAP, value=10.0, detail="late, again"),
    ]
    write(tmp_path, events, simulated=True)
    assert {path.name: path.read_text() for path in tmp_path.glob("*.csv") if path.stem != "findings"} == {
        "rhythms.csv": "kind,start_s,end_s,beats,mean_bpm,flagged_s,simulated\naf,0.500,9.000,12,77.6,4.000,1\n",
        "beats.csv": "time_s,label,qrs_onset_s,j_s,simulated,class,family\n"
        "0.500,normal,0.460,0.552,1,N,1\n1.250,ectopic,,,1,V,0\n",
        "changes.csv": "kind,lead,start_s,peak_s,end_s,peak_uv,limit_uv,held_by,simulated,reference_uv\n"
        "st_elevation,II,1.000,2.000,4.000,120,100,posture,1,-20\n",
        "status.csv": "time_s,state,reason,simulated\n0.000,learning,,1\n3.000,warning,II ST CHANGE,1\n",
        "st.csv": "time_s,lead,st_uv,deviation_uv,slope_uv_per_s,heart_rate_bpm,quality,t_uv,source,simulated\n"
        "5.000,II,-12,,0,60.0,0.90,200,measured,1\n5.000,V2,,,,60.0,0.00,,none,1\n"
        "5.000,V5,0,,0,60.0,0.90,200,reconstructed,1\n",
        "episodes.csv": "kind,lead,start_s,peak_s,end_s,peak_uv,flagged_s,equivocal,simulated,reference_uv\n"
        "st_depression,V5,1.000,2.000,3.000,-210,2.500,1,1,\n",
        "events.csv": 'time_s,kind,lead,value,detail,simulated\n2.000,gap,,10,"late, again",1\n',
    }


def test_a_users_text_stays_text(tmp_path):
    leads = ('=HYPERLINK("x"),1', "-aVR")
    summary = write(tmp_path / "out", steady(5, leads=leads), leads, name="../up")
    with (tmp_path / "out" / "st.csv").open(newline="") as file:
        assert [row["lead"] for row in csv.DictReader(file)] == ["'" + lead for lead in leads]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert sorted(summary.files) == sorted(path.name for path in (tmp_path / "out").iterdir())


@pytest.mark.filterwarnings("ignore:::wfdb")
def test_annotations_read_back_with_the_wfdb_package(tmp_path):
    beats = [
        Beat(0.5, BeatLabel.NORMAL, None, None, BeatClass.NORMAL),
        Beat(10, BeatLabel.ECTOPIC, None, None, BeatClass.UNKNOWN),
        Beat(9e4, BeatLabel.NORMAL, None, None, BeatClass.NORMAL),
    ]
    episodes = [
        Episode(EpisodeKind.ST_ELEVATION, "V2", 1, 20, 30, 150, 9),
        Episode(EpisodeKind.T_INVERSION, "II", 40, 41, 42, -99, 41),
    ]
    rhythms = [RhythmSpan(RhythmKind.AF, 4, 8, 9, 120, 6), RhythmSpan(RhythmKind.VT, 5, 6, 3, 120, 6)]
    write(tmp_path, [*beats, *episodes, *rhythms])
    notes = wfdb.rdann(str(tmp_path / "r"), "jpt")
    assert list(zip(notes.sample / notes.fs, notes.symbol, notes.aux_note, strict=True)) == [
        (0.5, "N", ""),
        (1, "s", "(ST1+"),
        (4, "+", "(AFIB"),
        (5, "+", "(VT"),
        (6.1, "+", "(AFIB"),
        (8.1, "+", "(N"),
        (10, "Q", ""),
        (20, "s", "AST1+150"),
        (30, "s", "ST1+)"),
        (40, "T", "(T0-"),
        (41, "T", "AT0-99"),
        (42, "T", "T0-)"),
        (9e4, "N", ""),
    ]


def test_each_class_gets_the_code_that_wfdb_reads_as_it(tmp_path):
    write(tmp_path, [Beat(k + 1.0, BeatLabel.ECTOPIC, None, None, BeatClass(code)) for k, code in enumerate("NSVPQ")])
    assert wfdb.rdann(str(tmp_path / "r"), "jpt").symbol == ["N", "S", "V", "/", "Q"]


def test_a_failed_run_leaves_earlier_results_and_a_new_one_no_stale_report(tmp_path):
    write(tmp_path, steady(10), report=True)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for folder in (tmp_path, tmp_path / "new"):
        with (
            pytest.raises(KeyboardInterrupt),
            StudyWriter(folder, SourceInfo("r", LEADS, 500, 1), MonitorSettings(), None, Request()) as writer,
        ):
            writer.add(steady(20))
            raise KeyboardInterrupt
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before and tmp_path / "report.html" in before
    write(tmp_path, steady(10))
    assert not (tmp_path / "report.html").exists()
