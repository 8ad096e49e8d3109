"""What a physician reads first, and the reader's say in the strips."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from itertools import combinations

import numpy as np
import pytest

from firmware.monitor.events import Beat, BeatClass, Episode, EpisodeKind, Notice, NoticeKind, RhythmKind, RhythmSpan
from firmware.patient import Patient
from host_tools.findings.interpretation import Interpretation
from host_tools.report.options import ReportOptions
from host_tools.report.page import render_report
from host_tools.report.strips.choice import choose_strips
from host_tools.report.trends.axis import time_axis
from host_tools.results.files import check_folder
from tests.support.made_up_events import analysed, steady
from tests.support.report_pages import boxes, page_of, section, text_of

ONE = ("II",)
PATIENT = Patient("H-17", "Ada Müller", "female", 61, "Palpitations", "Bisoprolol")
DEPRESSION = Episode(EpisodeKind.ST_DEPRESSION, "II", 100, 130, 160, -200, 140)


def verdict(kind, start_s, end_s, **more):
    return {"set": "verdict", "kind": kind, "start_s": start_s, "end_s": end_s, **more}


def strip(kind, start_s, end_s, wanted, text=""):
    return {"set": "strip", "kind": kind, "start_s": start_s, "end_s": end_s, "wanted": wanted, "text": text}


def eventful(duration_s=600):
    """A beat a second, with a couplet at 50 s, a run of four at 200 s, and fibrillation from 300 to 420 s."""
    ventricular = {50.5, 51.5, 200.5, 201.5, 202.5, 203.5}
    events = [
        Beat(*e[:4], BeatClass.VENTRICULAR) if isinstance(e, Beat) and e.time_s in ventricular else e
        for e in steady(duration_s, leads=ONE)
    ]
    af = RhythmSpan(RhythmKind.AF, 300, 420, 120, 60, 320)
    return [*events, af, DEPRESSION, Notice(450, NoticeKind.SYMPTOM, detail="Mrs MÜLLER dizzy")]


def test_who_when_and_why_in_local_time_and_the_standard_summary():
    started = datetime(2026, 3, 29, 0, 45, tzinfo=UTC)
    page = page_of(eventful(1800), 1800, ONE, patient=PATIENT, started=started, time_zone="Europe/Berlin")
    head, summary = text_of(page.split("<section")[0]), text_of(section(page, "summary"))
    assert "Sun 29 Mar 2026, 01:45 CET to Sun 29 Mar 2026, 03:15 CEST" in head
    assert all(words in head for words in ("Ada Müller", "H-17", "female, 61 years", "Palpitations", "Bisoprolol"))
    for words in (
        "Beats 1,800",
        "Beats 6 0.3 % of all Couplets 1 Runs of 3 or more 1 Longest run 4 beats 60/min, at Sun 01:48:21",
        "AF burden 6.7 % 2 min, at a mean of 60/min AF episodes 1 Longest 2 min from Sun 01:50:00",
        "Pauses over 2 s none",
        "Largest −200 µV in II, at Sun 01:47:10",
        "SDNN 0 ms",
    ):
        assert words in summary
    assert "Sun 01:52:30 Mrs MÜLLER dizzy Atrial fibrillation until 30 s before" in text_of(section(page, "diary"))


def test_with_no_beats_nothing_is_counted_as_none():
    assert 'id="summary"' not in page_of([], 100, ONE)


def test_a_rejected_episode_does_not_open_the_report():
    steps = [verdict("st_depression", 100, 160, accepted=False), {"set": "conclusion", "text": "Positional."}]
    page = section(page_of([*steady(600, leads=ONE), DEPRESSION], 600, ONE, steps=steps), "conclusion")
    ours, machines = page.split('id="machine"')
    assert text_of(ours).startswith("Reviewer's conclusion Positional.") and "verdict red" not in ours
    assert "No ST episode" in ours and "ST depression in lead II" in machines


def test_the_report_says_whether_it_is_final(tmp_path):
    def status(study):
        return text_of(re.search('id="status"[^>]*>(.*?)</td>', render_report(Interpretation(study), None))[1])

    study = analysed(steady(60), 60, tmp_path).interpretation.study
    assert status(study).startswith("Unconfirmed")
    study = study.sign("Dr A")
    assert status(study).startswith("Final Version 1, signed by Dr A on ")
    amended = status(study.edit({"set": "conclusion", "text": "More."}))
    assert amended.startswith("Amended, not signed Version 2: changed since version 1 was signed by Dr A")


def test_an_anonymous_report_names_nobody(tmp_path):
    info = {"patient": PATIENT, "started": datetime(2019, 5, 4, 9), "name": "mueller-ada"}
    study = analysed(eventful(), 600, tmp_path, leads=ONE, **info).interpretation.study
    study = study.edit({"set": "conclusion", "text": "Ada (h-17) is well."})
    study = study.edit(verdict("st_depression", 100, 160, note="seen with Müller"))
    page = render_report(Interpretation(study), None, ReportOptions(anonymous=True))
    page += re.sub(r"\\([0-9a-f]{6})", lambda found: chr(int(found[1], 16)), page)  # the pages' margins
    assert not re.search(r"\bada\b|müller|mueller|h-17|May 2019|bisoprolol", page, re.IGNORECASE)
    assert "female, 61 years" in page and "[…] ([…]) is well." in page


@pytest.mark.parametrize("start", ["<title>ST report: 100</title>", "<title>SIMULATED: ST report: x</title>", None])
def test_reports_of_every_version_are_known_as_ours(tmp_path, start):
    (tmp_path / "report.html").write_text(start or page_of([], 40, ONE, patient=Patient(name="x" * 200)), "utf-8")
    check_folder(tmp_path, "r")


def test_the_axis_follows_the_wall_clock_when_it_is_put_back():
    started = datetime(2026, 10, 24, 22, 20, tzinfo=UTC)
    seen = analysed([], 10 * 3600, started=started, time_zone="Europe/Berlin").interpretation
    ticks = time_axis(seen, (0, 10 * 3600)).ticks
    assert [(tick.time_s / 60, tick.label) for tick in ticks[:4]] == [
        (40, "01:00"),
        (100, "02:00"),
        (160, "02:00"),
        (220, "03:00"),
    ]


def test_rhythms_show_in_the_trend_and_under_the_strips():
    page = page_of(eventful(), 600, ONE, np.zeros((300_000, 1)))
    (left, right), _ = boxes(section(page, "overview"), "rhythm")
    assert ">V run<" in section(page, "overview")
    assert (right - left) / 163 * 600 == pytest.approx(120, abs=0.5) and ">AF<" in section(page, "overview")
    onset = next(part for part in section(page, "strips").split("<h3>") if "<bdi>Atrial fibrillation" in part)
    assert boxes(onset, "rhythm")[0, 0] == pytest.approx(8.2 + 2.5 * 25, abs=1)


def test_close_labels_do_not_overprint():
    entries = [Notice(300 + k / 2, NoticeKind.SYMPTOM, detail=str(k)) for k in range(6)]
    trend = section(page_of([*steady(600, leads=ONE), *entries], 600, ONE, np.zeros((300_000, 1))), "overview")
    places = np.array(re.findall(r'class="strip-number middle" x="([\d.]+)" y="([\d.]+)"', trend), float)
    assert len(places) >= 3 and all((np.abs(a - b) > [1.5, 2.2]).any() for a, b in combinations(places, 2))


def test_the_reader_adds_and_removes_strips(tmp_path):
    def titles(*steps):
        nonlocal study
        for step in steps:
            study = study.edit(step)
        return [chosen.title.partition(":")[0] for chosen in choose_strips(Interpretation(study)).strips]

    study = analysed(eventful(), 600, tmp_path, leads=ONE).interpretation.study
    usual = titles()
    assert usual[:4] == ["ST depression, −200 µV in II", "Atrial fibrillation", "Ventricular run", "Symptom"]
    assert "Atrial fibrillation" not in titles(strip("af", 300, 420, False))
    assert "Baseline" in titles(strip("", 20, 25, True, "Baseline"))
    assert titles(strip("af", 300, 420, None), strip("", 20, 25, None, "Baseline")) == usual
    assert titles(verdict("st_depression", 100, 160, accepted=False)) == usual[1:]
    assert titles(strip("st_depression", 100, 160, True)) == usual


def test_a_rhythm_that_was_there_from_the_start_is_printed_where_it_is_clean():
    events = steady(600, leads=ONE)
    clean = next(event for event in events if event.time_s == 300)
    events[events.index(clean)] = replace(clean, leads=(clean.leads[0]._replace(quality=1.0),))
    seen = analysed([*events, RhythmSpan(RhythmKind.AF, 5, 600, 595, 60, 30)], 600, leads=ONE).interpretation
    assert 290 < choose_strips(seen).strips[0].from_s < 300
