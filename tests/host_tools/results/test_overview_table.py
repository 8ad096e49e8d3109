"""summary.csv over several calls of `jpoint analyze` into one folder."""

import os
import shutil
from pathlib import Path

import pytest

from tests.support.commands import output_of, table
from tests.support.ecg_files import write_wfdb
from tests.support.monitoring import patient_uv

OUT = Path("out")
TABLE = OUT / "summary.csv"
RATES_BPM = {"a": 60, "b": 70, "c": 80, "=d": 90}


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for name, rate_bpm in RATES_BPM.items():
        write_wfdb(folder / name, patient_uv(duration_s=12, rate_bpm=rate_bpm)[1][:, :2].round(), ["I", "II"])
    return folder


@pytest.fixture(autouse=True)
def among_the_records(records, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(records, tmp_path / "work"))
    monkeypatch.setattr("host_tools.analysis.batch.cores", lambda: 1)


def analyze(*arguments, status=0):
    return output_of("analyze", *arguments, "--out", OUT, "--no-report", status=status)


def column(name):
    return [row[name] for row in table(OUT, "summary")]


def test_a_second_batch_adds_its_rows_and_renews_those_it_repeats():
    analyze("a", "=d")
    first = TABLE.read_text()
    assert "with 2 rows from earlier runs" in analyze("b", "c")
    assert TABLE.read_text().startswith(first) and column("folder") == ["a", "'=d", "b", "c"]
    analyze("=d", "b", "--rate", 250)
    assert column("folder") == ["a", "'=d", "b", "c"] and column("duration_s") == ["12.0", "24.0", "24.0", "12.0"]


def test_a_single_record_starts_no_table_but_keeps_one_up_to_date():
    analyze("a")
    assert not TABLE.exists()
    analyze("b", "c")
    assert column("folder") == ["a", "b", "c"] and column("file")[0] == str(Path("a.hea").resolve())
    analyze("b", "--rate", 250)
    assert column("duration_s") == ["12.0", "24.0", "12.0"]


def test_a_row_made_from_a_folder_is_the_row_of_its_analysis():
    analyze(Path("a").resolve(), "b")
    first = table(OUT, "summary")[0]
    TABLE.unlink()
    shutil.copytree(Path(__file__).parents[1] / "study" / "results-0.1", OUT / "old")
    (OUT / "mine").mkdir()
    (OUT / "mine" / "summary.json").write_text("[1]")
    analyze("b", "c")
    again, old, *_ = table(OUT, "summary")
    assert column("folder") == ["a", "old", "b", "c"] and again == first
    assert (old["outcome"], old["episodes"]) == ("st_episodes", "1") and int(old["peak_uv"]) < -100


def test_results_newer_than_the_table_renew_their_row():
    analyze("a", "b")
    outdated = TABLE.read_bytes()
    analyze("a", "--rate", 250)
    TABLE.write_bytes(outdated)  # as if that call had been stopped before its end
    os.utime(TABLE, (1, 1))
    analyze("c")
    assert column("duration_s") == ["24.0", "12.0", "12.0"]


def test_a_failure_leaves_earlier_results_listed_and_goes_once_it_is_mended():
    analyze("a", "b")
    Path("a.dat").rename("away")
    for _ in range(2):
        analyze("a", "c", status=1)
        assert column("folder") == ["a", "b", "", "c"] and column("outcome")[2] == "failed"
    Path("away").rename("a.dat")
    analyze(Path("a.hea").resolve())
    assert column("folder") == ["a", "b", "c"]


def test_columns_that_the_user_added_are_kept():
    analyze("a", "b")
    header, a, b = TABLE.read_bytes().splitlines()
    TABLE.write_bytes(b"\r\n".join([header + b",note", a + b',"M\xfcller, again"', b + b",-5", b""]))
    analyze("a", "c")
    header, a, b, c = TABLE.read_bytes().splitlines()
    assert header.endswith(b",note") and a.endswith(b',"M\xfcller, again"') and b.endswith(b",-5") and c.endswith(b",")


def test_a_damaged_table_is_named_before_the_work_and_left_alone():
    analyze("a", "b")
    TABLE.write_text(damaged := TABLE.read_text() + '"half a row')
    assert f"{TABLE} is damaged" in analyze("b", "c", status=1)
    assert TABLE.read_text() == damaged and not (OUT / "c").exists()


def test_a_single_record_leaves_a_table_of_the_users_alone():
    OUT.mkdir()
    TABLE.write_text("mine\n")
    analyze("a")
    assert TABLE.read_text() == "mine\n"
