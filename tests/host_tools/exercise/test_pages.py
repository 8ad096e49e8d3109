"""The exercise test's own parts of the report."""

import re

import numpy as np

from firmware.entries import next_version
from firmware.monitor.events import NoticeKind
from host_tools.study.plan import ExerciseTest
from tests.support.entries import entries
from tests.support.made_up_events import steady
from tests.support.report_pages import page_of, section, text_of


def test_strips_of_each_stage_and_every_version_of_an_entry_are_printed():
    made = entries(
        "0 protocol bicycle",
        "60 exercise",
        "100 blood_pressure 106/80",
        "150 strip",
        "200 symptom <b>angina",
        "330 recovery",
    )
    pressure, symptom = made[2], made[4]
    made.append(pressure._replace(detail="160/80", entry=next_version(pressure.entry)))
    made.append(symptom._replace(kind=NoticeKind.WITHDRAWN, detail="", entry=next_version(symptom.entry)))
    page = page_of([*steady(400, leads=("V5",)), *made], 400, ("V5",), np.zeros((400 * 500, 1)), test=ExerciseTest())
    sheets = re.findall(r'<section id="\w+-sheet[-\d]*".*?<h2>(.*?) <small>from (.*?);', page, re.DOTALL)
    assert sheets == [
        ("Kept strip", "exercise 1:20"),
        ("Stage 1: ECG at its end", "exercise 1:50"),
        ("Stage 2: ECG at its end", "exercise 3:50"),
        ("ECG at peak exercise", "exercise 4:20"),
    ]
    course, stages = (" ".join(text_of(section(page, name)).split()) for name in ("entries", "stages"))
    assert "160/80 was 106/80" in course and "Symptom: <b>angina withdrawn" in course
    assert "Watts" in stages and "106/80" not in stages and "angina" not in text_of(section(page, "exercise"))
