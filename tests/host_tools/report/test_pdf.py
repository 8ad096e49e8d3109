"""The report as a real PDF, measured on its rendered pages."""

import io
import shutil
import subprocess
import urllib.request

import numpy as np
import pytest
from PIL import Image

from firmware.monitor.events import Notice, NoticeKind
from firmware.patient import Patient
from host_tools.report.pdf import NO_FONT, render_pdf
from host_tools.results.pdf_files import stamped
from tests.support.report_pages import page_of

pytestmark = pytest.mark.slow

PX_PER_MM = 10
NAME = "山田 Müller Сидоров </style><b>"


@pytest.fixture(autouse=True)
def poppler(need):
    need(shutil.which("pdftoppm"), "pdftoppm (poppler-utils)")


def run(*command, pdf):
    done = subprocess.run(command, input=pdf, capture_output=True, check=True)
    assert not done.stderr
    return done.stdout


def peaks(duration_s, times_s):
    """Triangles of 1.5 mV, each with a trough so that no filter moves the baseline."""
    time_s = np.arange(500 * duration_s) / 500
    triangles = (np.interp(time_s - t, [-0.04, 0, 0.04, 0.08, 0.12], [0, 1500, 0, -1500, 0]) for t in times_s)
    return sum(triangles)[:, None]


@pytest.mark.parametrize(("duration_s", "paper"), [(10, "letter"), (100, "a4")])
def test_the_paper_is_true_to_scale_whatever_was_typed(duration_s, paper):
    first_s, word = 2 if duration_s == 10 else 42, "W" * 480
    page = page_of(
        [Notice(50, NoticeKind.SYMPTOM, detail=word)] * (duration_s > 50),
        duration_s,
        ("II",),
        peaks(duration_s, (first_s, first_s + 4)),
        patient=Patient(name=NAME, indication=word),
        simulated=True,
    )
    pdf = render_pdf(page, paper)
    content = stamped(pdf.content, ("0", 0))
    pages = run("pdftotext", "-layout", "-", "-", pdf=content).decode().split("\f")[:-1]
    for words in ("SIMULATED DATA", "not a medical device", NAME):
        assert all(words in " ".join(text.split()) for text in pages)
    assert pdf.warnings == () and "".join(pages).count("W") >= len(word)

    number = str(next(k for k, text in enumerate(pages, 1) if "25 mm/s, 10 mm/mV" in text))
    picture = Image.open(io.BytesIO(run("pdftoppm", "-r", "254", "-f", number, "-l", number, "-", pdf=content)))
    assert picture.width / PX_PER_MM == pytest.approx(279.4 if paper == "letter" else 210, abs=0.2)
    rows, columns = np.nonzero(np.asarray(picture).max(axis=2) < 20)  # only the trace is black
    tips = columns[rows <= rows.min() + 2]
    assert np.ptp(tips) / PX_PER_MM == pytest.approx(4 * 25, abs=0.4)
    assert np.ptp(rows[rows < rows.min() + 33 * PX_PER_MM]) / PX_PER_MM == pytest.approx(2 * 1.5 * 10, abs=0.8)


def test_nothing_is_fetched(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(urllib.request.OpenerDirector, "open", lambda _, request, **__: opened.append(request))
    (sheet := tmp_path / "a.css").write_text("p { color: red }")
    assert render_pdf(f'<link rel="stylesheet" href="{sheet.as_uri()}"><p>x', "a4").content and not opened


def test_a_character_that_no_font_has_is_warned_of_and_not_logged(caplog):
    assert render_pdf("<p>\U0010fffd", "a4").warnings == (NO_FONT,) and not caplog.records
