"""`jpoint evaluate` on small databases made from the synthetic patient, whose right scores are known."""

import shutil

import numpy as np
import pytest
from scipy import signal

from host_tools.evaluation import enhance, loops, peers
from host_tools.evaluation.tables import NOT_MEASURED
from host_tools.simulator.patient import Noise, Scenario, StShift, SyntheticPatient
from tests.support.commands import jpoint

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::wfdb")]  # about its own use of pandas


def evaluate(*arguments, jobs=1):
    return jpoint("evaluate", *arguments, "--jobs", jobs)


def tables(result):
    """Each table's rows as dictionaries, by title."""
    found = {}
    for part in result.stdout.split("### ")[1:]:
        header, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in part.splitlines() if line[:1] == "|")
        found[part.splitlines()[0]] = [dict(zip(header, row, strict=True)) for row in rows]
    return found


def write(record, leads, samples_uv):
    record.parent.mkdir(exist_ok=True)
    samples_uv.round().astype("<i2").tofile(record.with_suffix(".dat"))
    signals = [f"{record.name}.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in leads]
    record.with_suffix(".hea").write_text("".join([f"{record.name} {len(leads)} 500 {len(samples_uv)}\n", *signals]))


def annotate(record, suffix, marks):
    import wfdb

    times_s, symbols, texts = zip(*sorted(marks), strict=True)
    samples = np.rint(np.multiply(times_s, 500)).astype(int)
    wfdb.wrann(record.name, suffix, samples, list(symbols), aux_note=list(texts), write_dir=str(record.parent))


def make(record, columns=slice(None), **scenario):
    patient = SyntheticPatient(Scenario(**scenario))
    write(record, patient.info.leads[columns], patient.read(0, patient.info.samples)[:, columns])
    return patient


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("databases")
    # Labels with one beat too few in the first record, and two too many in the second.
    for name, left_out, extra_s in (("a", [20], []), ("b", [], [0.4, 0.45])):
        patient = make(root / "mitdb" / name, slice(1, 2), duration_s=40, ectopic_every=15)
        symbols = np.where(patient.beat_labels == "normal", "N", "V").tolist()
        marks = [(time_s, symbol, "") for time_s, symbol in zip(patient.beat_times_s, symbols, strict=True)]
        marks += [(patient.beat_times_s[20] + s, "N", "") for s in extra_s]
        annotate(root / "mitdb" / name, "atr", [mark for k, mark in enumerate(marks) if k not in left_out])

    make(root / "edb" / "e1", slice(6, 8), duration_s=400, st_shifts=(StShift(90, 240, -250),))
    texts = {100: "(ST0-", 160: "AST0-250", 230: "ST0-)", 320: "(ST0-", 350: "AST0-150", 380: "ST0-)"}
    annotate(root / "edb" / "e1", "atr", [(time_s, "s", text) for time_s, text in texts.items()])
    make(root / "edb" / "e2", slice(6, 8), duration_s=300, st_shifts=(StShift(90, 240, -250),))

    patient = make(root / "ludb" / "1", duration_s=10)
    for lead, late_s in (("i", 0.0), ("ii", 0.03), ("iii", 0.07)):
        points = {"(": patient.qrs_onsets_s, "N": patient.beat_times_s, ")": patient.j_points_s + late_s}
        annotate(root / "ludb" / "1", lead, [(t, symbol, "") for symbol, ts in points.items() for t in ts[1:-1]])

    make(root / "twadb" / "t", duration_s=30)
    for name, noise in (("bw", Noise(wander_uv=99)), ("em", Noise(motion_uv=99)), ("ma", Noise(muscle_uv=99))):
        make(root / "noise" / name, slice(2), noise=noise, amplitude=0.0)
    return root


def test_beat_scores_gross_and_by_record_are_the_same_on_two_cores(root):
    result = evaluate("beats", root / "mitdb", "--skip", 5, "--method", "default", "--method", "paper")
    gross, each = tables(result).values()
    assert [(row["Record"], row["Missed"], row["False"]) for row in each[:2]] == [("a", "0", "1"), ("b", "2", "0")]
    beats = int(gross[0]["Beats"])
    assert float(gross[0]["Se %"]) == pytest.approx(100 * (beats - 2) / beats, abs=0.01)
    assert float(gross[0]["+P %"]) == pytest.approx(100 * (beats - 2) / (beats - 1), abs=0.01)
    assert [row["V not normal %"] for row in gross[:1]] == ["100.0"] and gross[1]["Method"] == "paper"
    assert [(row["V Se %"], row["V +P %"]) for row in gross] == [("100.0", "100.0"), (NOT_MEASURED, NOT_MEASURED)]
    assert next(iter(tables(evaluate("beats", root / "mitdb", "--skip", 5, jobs=2)).values())) == gross[:1]


@pytest.mark.parametrize("peer", peers.PACKAGES)
def test_each_peer_finds_the_beats(root, peer):
    if not peers.installed(peer):
        assert "[peers]" in evaluate("beats", root / "mitdb", "--method", peer).stderr
        return
    gross = tables(evaluate("beats", root / "mitdb", "--skip", 5, "--method", peer))["Beats: mitdb"]
    assert float(gross[0]["Se %"]) > 85 and peer in gross[0]["Method"]


def test_a_missing_peer_is_named_with_its_remedy(root, monkeypatch):
    monkeypatch.setitem(peers.PACKAGES, "sleepecg", "no_such_package")
    result = evaluate("beats", root / "mitdb", "--method", "sleepecg")
    assert result.exit_code == 1 and "sleepecg is not installed" in result.stderr and "[peers]" in result.stderr


def test_a_damaged_record_is_named_and_the_others_are_scored(root, tmp_path):
    folder = shutil.copytree(root / "mitdb", tmp_path / "mitdb")
    (folder / "a.atr").write_bytes(b"\xff\xec\x01")
    result = evaluate("beats", folder, "--skip", 5)
    assert result.exit_code == 1 and "a.atr cannot be read as an annotation file" in result.stderr
    assert [row["Record"] for row in tables(result)["Beats by record: mitdb"]] == ["b"]


@pytest.mark.parametrize("command", ["beats", "episodes", "j-point", "svd", "all"])
def test_an_empty_folder_is_an_error(command, tmp_path):
    result = evaluate(command, tmp_path)
    assert result.exit_code == 1 and result.stderr.count("\n") == 1 and not result.stdout


def test_episode_scores(root):
    result = evaluate("episodes", root / "edb", "--skip", 0)
    gross, each = tables(result).values()
    assert [(row["Found"], row["Right"]) for row in gross + each] == [
        ("1 of 2", "1 of 2"),
        ("1 of 2", "1 of 1"),
        ("0 of 0", "0 of 1"),
    ]
    assert 55 < float(gross[0]["Duration Se %"]) <= 100 * 130 / 190 + 0.1
    assert "annotation file: e2" in " ".join(result.stdout.split())


def test_the_j_point_is_held_against_the_median_of_the_leads(root):
    j_point, onset = tables(evaluate("j-point", root / "ludb"))["J point: ludb"]
    assert (j_point["Measured %"], onset["Measured %"]) == ("100.0", "100.0")
    assert float(j_point["Bias ms"]) == pytest.approx(-30, abs=10) and abs(float(onset["Bias ms"])) < 12


def test_a_known_st_shift_in_noise(root):
    result = evaluate("st", root / "twadb", "--noise", root / "noise", "--method", "default")
    (row,) = next(iter(tables(result).values()))
    assert row["Flagged"] == "3 of 3" and 85 < float(row["Median kept %"]) < 115 and 2 < float(row["RMS error uV"]) < 35
    assert 20 < float(row["Median s to the flag"]) < 120
    result = evaluate("st", root / "twadb", "--noise", root / "noise", "--method", "default", "--condition", "double")
    (louder,) = next(iter(tables(result).values()))
    assert float(row["RMS error uV"]) < float(louder["RMS error uV"])
    assert "record bw, em, ma is not there" in evaluate("st", root / "twadb", "--noise", root / "edb").stderr


def test_the_svd_measures_agree_with_an_offline_svd(root):
    energies, rebuilt, regressions = tables(evaluate("svd", root / "twadb")).values()
    leads_uv = SyntheticPatient(Scenario()).read(0, 15_000)
    leads_uv = signal.sosfiltfilt(signal.butter(2, 0.5, "highpass", fs=500, output="sos"), leads_uv, axis=0)
    _, values, vectors = np.linalg.svd(leads_uv, full_matrices=False)
    assert float(energies[1]["Median %"]) == pytest.approx(100 * sum(values[:3] ** 2) / sum(values**2), abs=0.2)
    left = np.sum((leads_uv @ vectors[2:].T @ vectors[2:]) ** 2, axis=0) / np.sum(leads_uv**2, axis=0)
    assert float(rebuilt[1]["II"]) == pytest.approx(100 * left[1], abs=1)
    assert 0 < float(rebuilt[4]["V5"]) < 2
    # A shift that does not lie along the QRS is partly lost, and a third channel brings some back.
    assert float(regressions[0]["Median kept %"]) < float(regressions[1]["Median kept %"]) <= 105


def test_the_filter_beats_the_published_one_and_harms_less(root, tmp_path, monkeypatch):
    monkeypatch.setattr(enhance, "_LENGTH_S", 34)
    make(tmp_path / "118", slice(1, 2), duration_s=35, noise=Noise())
    gains, harm = tables(evaluate("enhance", tmp_path, "--noise", root / "noise")).values()
    ours, published = (float(row["20-150 Hz noise, dB"]) for row in gains[1:3])
    assert ours > published + 2 > 5
    none, ours, published = (float(row["Ventricular beat, uV"]) for row in harm[:3])
    assert none == ours < published / 2


def test_all_gives_what_the_folder_allows_and_says_what_it_left_out(root, tmp_path, monkeypatch):
    monkeypatch.setattr(loops, "BEATS", 12)
    monkeypatch.setattr(loops, "BREAKDOWN_TRIALS", 5)
    monkeypatch.setattr(peers, "installed", lambda peer: False)
    shutil.copytree(root / "ludb", tmp_path / "ludb")
    shutil.copytree(root / "twadb", tmp_path / "ptbdb")
    result = evaluate("all", tmp_path)
    found = tables(result)
    assert result.exit_code == 0 and "no records in mitdb" in result.stderr and "[peers]" in result.stderr
    assert [title.split(":")[0] for title in found] == ["J point", "Intervals"] + ["Loop alignment"] * 4
    assert found["Loop alignment: where it breaks down"][-1]["Loop"].startswith("Recorded")
