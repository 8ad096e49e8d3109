"""A DataFrame gives what the same table gives as a CSV file."""

import numpy as np
import pandas
import pytest

import jpoint
from tests.support.commands import output_of
from tests.support.ecg_files import write_wfdb
from tests.support.monitoring import patient_uv

LEADS_UV = patient_uv(duration_s=12)[1][:, [1, 3]].round()
TIME_S = np.arange(len(LEADS_UV)) / 500
PLAIN = pandas.DataFrame({"time (s)": TIME_S, "II_uv": LEADS_UV[:, 0], "V2 (mV)": LEADS_UV[:, 1] / 1000})


def gist(result):
    summary = result.summary
    leads = [(lead.lead, lead.resting_st_uv) for lead in summary.leads]
    return result.beats, leads, summary.duration_s, summary.simulated, summary.warnings


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (PLAIN, {}),
        (PLAIN.assign(Resp=np.sin(TIME_S), note="rest", simulated=1).reset_index(), {}),
        (PLAIN.drop(range(2000, 2300)), {"rate_hz": 500}),
        (PLAIN.loc[PLAIN.index.repeat(2)], {}),
        (PLAIN, {"rate_hz": 250}),
        (PLAIN, {"unit": "uV"}),
        (PLAIN.iloc[:, 1:], {"rate_hz": 500, "leads": ["V2", "II"]}),
    ],
    ids=["units", "other columns", "a gap", "doubled rows", "another rate", "another unit", "leads by name"],
)
def test_it_is_read_as_its_file_is(tmp_path, frame, options):
    frame.to_csv(tmp_path / "r.csv", index=False)
    assert gist(jpoint.analyze(frame, **options)) == gist(jpoint.analyze(tmp_path / "r.csv", **options))


@pytest.mark.parametrize("columns", [None, ["0", "1"], ["A", "S"], ["ECG", "ECG"]])
def test_other_names_rename_the_columns_in_their_order_and_an_index_gives_the_rate(columns):
    frame = pandas.DataFrame(LEADS_UV, pandas.date_range("2026", periods=len(TIME_S), freq="2ms", tz="UTC"), columns)
    options = {"unit": "uV", "leads": ["II", "V2"]}
    assert gist(jpoint.analyze(frame, **options)) == gist(jpoint.analyze(LEADS_UV, 500, **options))


@pytest.mark.parametrize("name", ["sample", "ecg_timeseries", "signal (filtered)"])
def test_a_lone_column_is_the_ecg_and_arrival_times_make_no_gaps_beside_a_rate(name):
    frame = pandas.DataFrame({name: LEADS_UV[:, 0]}, TIME_S + 0.05 * (TIME_S > 5))
    assert jpoint.analyze(frame, 500, unit="uV").beats == jpoint.analyze(LEADS_UV[:, 0], 500, unit="uV").beats


def test_a_stream_takes_single_rows_with_their_mark_and_notices_another_rate():
    frame = PLAIN.iloc[:, :2].assign(simulated=1)
    stream = jpoint.Stream(500, unit="uV")
    for _, row in frame[:20].iterrows():
        stream.feed(row)
    stream.feed(frame[20:])
    assert gist(stream.finish()) == gist(jpoint.analyze(frame))
    slow = jpoint.Stream(250, unit="uV")
    slow.feed(frame)
    assert "says 500" in slow.finish().summary.warnings[0]


def test_an_export_of_a_filtered_ecg_is_never_called_normal_either(tmp_path):
    header = write_wfdb(tmp_path / "r", LEADS_UV, ("II", "V2"), comment="High-pass: 0.5 Hz")
    output_of("export", header, "--format", "csv", "--out", tmp_path / "e.csv")
    for exported in (tmp_path / "e.csv", pandas.read_csv(tmp_path / "e.csv")):
        summary = jpoint.analyze(exported).summary
        assert summary.finding.limited and [lead.lead for lead in summary.leads] == ["II", "V2"]
