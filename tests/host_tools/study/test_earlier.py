"""What versions 0.1 and 0.2 wrote opens whole. They wrote these samples of `write_episode`, which must never change."""

import json
import shutil
from pathlib import Path

import pytest

import jpoint as api
from firmware.errors import JpointError
from host_tools.formats.options import ReadOptions
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal, forget_move, move_signal
from tests.support.commands import contents, jpoint, output_of, table
from tests.support.ecg_files import spikes_uv, write_wfdb

SAMPLES = {version: Path(__file__).with_name(f"results-{version}") for version in ("0.1", "0.2")}
SEEN = {"set": "verdict", "kind": "st_depression", "start_s": 80, "end_s": 160, "accepted": True, "note": "seen"}


def copy(version, tmp_path):
    return shutil.copytree(SAMPLES[version], tmp_path / "old")


@pytest.mark.parametrize("version", SAMPLES)
def test_every_cell_and_figure_is_kept_and_so_are_the_files(version, tmp_path):
    folder, sample = copy(version, tmp_path), SAMPLES[version]
    before = json.loads((sample / "summary.json").read_text())
    assert api.open_study(folder).summary.finding.outcome == before["finding"]["outcome"]
    assert contents(sample).items() <= contents(folder).items()

    assert "did not look for atrial fibrillation" in " ".join(output_of("report", folder).split())
    for name in (path.stem for path in sample.glob("*.csv")):
        assert all(
            old.items() <= new.items() for old, new in zip(table(sample, name), table(folder, name), strict=True)
        )
    after = json.loads((folder / "summary.json").read_text())
    assert [after[key] for key in ("overall", "episodes")] == [before[key] for key in ("overall", "episodes")]
    kept = contents(folder / f"written-by-jpoint-{version}.0")
    assert kept == {name: data for name, data in contents(sample).items() if name != "corrections.json"}


@pytest.mark.slow
def test_corrections_become_edits_once_and_wait_for_the_ecg(tmp_path, analysed):
    folder = copy("0.2", tmp_path)
    review = api.open_study(folder).summary.review
    assert review.edits == 2 and "Of 1 episode, 1 confirmed." in review.tallies
    assert "has not been measured again" in review.adjustments[1]
    with pytest.raises(JpointError, match="yet to be measured"):
        open_study(folder).sign("A. Reader")

    output_of("view", folder, "--rebuild", "--source", analysed / "episode.hea")
    page = (folder / "report-reviewed.html").read_text()
    assert "seen in V5" in page and "J point moved by +8 ms" in page and "not been measured again" not in page
    open_study(folder).undo()
    assert len(open_study(folder).log) == 1


@pytest.mark.slow
@pytest.mark.parametrize("version", SAMPLES)
def test_a_new_analysis_keeps_the_corrections(version, tmp_path, analysed):
    folder = shutil.copytree(SAMPLES[version], tmp_path / "episode")
    if version == "0.1":
        (folder / "corrections.json").write_text(
            json.dumps({"format": 1, "identity": "", "rate_hz": 500, "steps": [SEEN]})
        )
    for _ in range(2):
        output_of("analyze", analysed / "episode.hea", "--out", tmp_path, "--no-report")
        assert [row["verdict"] for row in table(folder, "findings") if row["group"] == "episode"] == ["confirmed"]
    assert len(open_study(folder).log) == {"0.1": 1, "0.2": 2}[version]


def test_the_ecg_of_version_0_1_is_asked_for_and_its_place_can_be_taken_back(tmp_path, analysed):
    study = open_study(copy("0.1", tmp_path))
    assert study.exercise.protocol.name == "Bruce"
    with pytest.raises(JpointError, match="its rate or its leads differ"):
        move_signal(study, write_wfdb(tmp_path / "other", spikes_uv(120_000, 2), ("I", "V5")), ReadOptions())
    move_signal(study, analysed / "episode.hea", ReadOptions())
    assert find_signal(study).info.samples == 120_000
    forget_move(study)
    with pytest.raises(JpointError, match="do not say which file"):
        find_signal(study)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"identity": "other"}, "another recording"), ({"format": 2}, "newer jpoint"), ({"steps": [{}]}, "damaged")],
)
def test_corrections_that_are_not_for_these_results_are_neither_used_nor_overwritten(tmp_path, change, words):
    path = copy("0.2", tmp_path) / "corrections.json"
    path.write_text(text := json.dumps(json.loads(path.read_text()) | change))
    assert words in output_of("report", path.parent, status=1) and path.read_text() == text


@pytest.mark.parametrize("name", ["st.csv", "beats.csv", "events.csv", "status.csv", "summary.json"])
def test_a_damaged_file_is_named_and_no_study_is_left(tmp_path, name):
    folder = copy("0.2", tmp_path)
    with (folder / name).open("ab") as file:
        file.write(b"x,pause,V5,x,x,x,x,x,x\n")
    result = jpoint("view", folder, "--no-browser")
    assert result.exit_code == 1 and f"{name} is damaged" in result.output
    assert contents(folder).keys() == contents(SAMPLES["0.2"]).keys()
