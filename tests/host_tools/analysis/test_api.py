import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import host_tools
import jpoint
from host_tools.simulator.patient import Scenario, StShift, SyntheticPatient
from jpoint import JpointError, analyze


def test_an_array_gives_beats_levels_and_episodes(tmp_path):
    patient = SyntheticPatient(Scenario(duration_s=180, st_shifts=(StShift(50, 160, -200, "V5", 10),)), 1)
    samples_mv = patient.read(0, patient.info.samples)[:, [1, 6]] / 1000
    arguments = {"unit": "mV", "leads": ["Lead II", "v5"], "simulated": True}
    result = analyze(samples_mv, 500, **arguments)
    (episode,) = result.episodes
    assert (episode.kind, episode.lead, episode.peak_uv) == ("st_depression", "V5", pytest.approx(-200, abs=20))
    assert len(result.beats) == pytest.approx(len(patient.beat_times_s), abs=1) and len(result.readings) == 36
    assert "SIMULATED" in str(result) and "ST depression in lead V5" in str(result)

    written = analyze(samples_mv, 500, out=tmp_path, **arguments)
    assert (written.beats, written.summary.finding) == (result.beats, result.summary.finding)
    assert json.loads((tmp_path / "summary.json").read_text())["episodes"][0]["peak_uv"] == episode.peak_uv
    assert "report.html" in written.summary.files


@pytest.mark.parametrize(
    "samples", [np.zeros(20_000, np.int16), np.full(20_000, np.nan), np.ma.masked_all(20_000), [1.0]]
)
@pytest.mark.parametrize("rate_hz", [360, 500])
@pytest.mark.slow
def test_no_signal_is_not_measured(tmp_path, samples, rate_hz):
    result = analyze(samples, rate_hz, unit="uV", out=tmp_path, exercise=host_tools.ExerciseTest(None, 0, 30, 50, 0))
    assert not result.beats and result.summary.finding.outcome == "not_measured"
    assert "ST could not be measured" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"samples": np.zeros((2, 5000))}, r"\[samples, leads\]"),
        ({"samples": ["a"]}, "real numbers"),
        ({"samples": []}, "no samples"),
        ({"leads": ["I", "II"]}, "2 lead names for 1"),
        ({"rate_hz": 99}, "from 100 to 8000"),
        ({"rate_hz": "500"}, "rate_hz"),
        ({"rate_hz": None}, "rate_hz"),
        ({"rate_hz": 10**400}, "rate_hz"),
        ({"rate_hz": np.array([500, 500])}, "rate_hz"),
        ({"samples": [[1, 2], [3]]}, "real numbers"),
        ({"samples": None}, "real numbers"),
        ({"leads": 2}, "list of names"),
        ({"leads": [None]}, "list of names"),
        ({"unit": 1000}, "V, mV or uV"),
        ({"unit": None}, "either unit"),
        ({"scale": 2}, "either unit"),
        ({"unit": None, "scale": 0}, "scale"),
        ({"method": 1}, "default or paper"),
        ({"sex": "x"}, "female or male"),
        ({"age_years": "old"}, "age_years"),
        ({"name": 1}, "name"),
        ({"out": 3}, "a path"),
        ({"out": __file__}, "test_api.py"),
        ({"simulated": "no"}, "True or False"),
        ({"unit": "mm"}, "V, mV or uV"),
        ({"mode": "rest"}, "holter or treadmill"),
        ({"exercise": {"protocol": "bruce"}}, "parse_protocol"),
        ({"exercise": {"age_years": "50"}}, "age_years"),
        ({"exercise": {"angina": 3}}, "angina"),
        ({"exercise": {"age_years": 220}}, "age"),
        ({"exercise": {"exercise_start_s": -1}}, "before"),
    ],
)
def test_errors_name_their_cause(changes, cause):
    with pytest.raises(JpointError, match=cause):
        exercise = jpoint.ExerciseTest(**changes.get("exercise", {}))
        analyze(**{"samples": np.zeros(5000), "rate_hz": 500, "unit": "uV", **changes, "exercise": exercise})


def test_the_released_name_offers_the_same():
    assert set(jpoint.__all__) >= set(host_tools.__all__) and len(host_tools.__all__) == 5
    assert all(getattr(jpoint, name) is getattr(host_tools, name) for name in host_tools.__all__)


def test_a_clone_without_its_c_core_says_what_to_run():
    script = "import sys; sys.modules['cnative._core'] = None; import jpoint"
    assert "pip install -e ." in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr


def test_counts_numpy_numbers_and_who_the_patient_is(tmp_path):
    patient = SyntheticPatient(Scenario(duration_s=20), 1)
    counts = np.rint(2048 + patient.read(0, 10_000)[:, 1] / 3.2).astype(np.uint16)
    volts = analyze(counts * 3.2, 500, unit="uV", leads="II")
    for rate_hz in (np.int64(500), np.int16(500), np.float32(500), np.array([[500]])):
        result = analyze(counts, rate_hz, scale=3.2, leads="II", sex="Female", age_years=np.int64(61), out=tmp_path)
        assert result.beats == volts.beats and result.readings == volts.readings and not result.summary.warnings
    assert (result.summary.settings.sex, result.summary.settings.age_years) == ("female", 61)
    assert result.summary.exercise is None and result.statuses[0][:2] == (0, "learning") and not result.changes
    assert "look like a converter's counts" in analyze(counts, 500, unit="uV").summary.warnings[0]
    with pytest.warns(UserWarning, match="another input, and have been moved"):  # as a script of version 0.1 goes on
        assert analyze(counts[::-1], 500, scale=3.2, out=tmp_path).beats != result.beats
    (aside,) = tmp_path.glob("replaced-*")
    assert jpoint.open_study(aside).beats == result.beats
    assert analyze(counts, 500, scale=3.2, out=tmp_path, force=True).summary.folder == str(tmp_path)
    assert list(tmp_path.glob("replaced-*")) == [aside]


def test_the_documented_example_runs(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs" / "analysis.md").read_text()
    assert all(f"`{name}" in page for name in jpoint.__all__)
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert "st_depression V5" in capsys.readouterr().out and (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(("method", "outcome"), [("default", "not_measured"), ("paper", "inconclusive")])
def test_noise_alone_is_never_reported_as_free_of_episodes(method, outcome):
    noise_uv = np.random.default_rng(0).normal(0, 200, (45_000, 8))
    leads = ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"]
    assert analyze(noise_uv, 500, unit="uV", leads=leads, method=method).summary.finding.outcome == outcome


def test_a_recording_with_no_beat_says_where_the_signal_was_lost():
    flat_uv = np.zeros(20 * 500)
    flat_uv[8 * 500 : 13 * 500] = np.nan
    lost, missing = analyze(flat_uv, 500, unit="uV", leads=["V5"]).summary.finding.limits
    assert "signal was lost" in lost and "lead V5" in lost and missing == "Samples are missing for 5 s."
