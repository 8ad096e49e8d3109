"""`jpoint.Stream`, and the other things that `analyze` takes in Python."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas
import pytest
from scipy.signal import resample_poly

import jpoint
from firmware.monitor.events import Beat, StatusChange
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal
from tests.support.commands import table
from tests.support.ecg_files import write_wfdb
from tests.support.monitoring import patient_uv

LEADS = ["II", "V5"]


@pytest.fixture(scope="module")
def ecg_uv():
    return patient_uv(duration_s=70, pauses=((55, 57.2),))[1][:, [1, 6]].round()


def comparable(result):
    summary = replace(result.summary, review=None, folder="", files=())
    return replace(result, summary=summary), [vars(beat) for beat in result.beats]


@pytest.mark.parametrize("rate_hz", [128, 333.3, 500, 2000])
@pytest.mark.slow
def test_any_pieces_give_the_analysis_of_the_whole(ecg_uv, rate_hz):
    rng, values = np.random.default_rng(1), resample_poly(ecg_uv, round(rate_hz), 500) / 1000
    for start_s, length_s, columns in ((20, 0.005, [0, 1]), (25, 2.5, [0, 1]), (33, 7, [0, 1]), (45, 3, [1])):
        values[round(start_s * rate_hz) : round((start_s + length_s) * rate_hz) + 1, columns] = np.nan
    stream = jpoint.Stream(rate_hz, unit="mV", leads=LEADS)
    cuts = np.sort([*rng.integers(0, len(values), 200), *range(20), 20, 20])
    events = [event for piece in np.split(values, cuts) for event in stream.feed(piece)]
    result = stream.finish()
    assert comparable(result) == comparable(jpoint.analyze(values, rate_hz, unit="mV", leads=LEADS))
    told = [event for event in events if isinstance(event, Beat)]
    assert told == result.beats[: len(told)] and len(told) > len(result.beats) - 10
    assert [round(n.value) for n in result.notices if n.kind == "gap"][-1] == 7 and stream.finish() is result


def test_a_stream_that_has_only_missing_samples_does_not_stay_green(ecg_uv):
    stream = jpoint.Stream(500, unit="uV", leads=LEADS)

    def states(samples):
        return [event.state for event in stream.feed(samples) if isinstance(event, StatusChange)]

    assert states(ecg_uv[:25_000])[-1] == "normal" and states(np.full((1500, 2), np.nan)) == ["cannot_measure"]


def test_with_a_folder_it_keeps_its_samples_and_never_replaces_an_earlier_streams(ecg_uv, tmp_path):
    def run(values_uv):
        with jpoint.Stream(
            500, unit="uV", leads=["II", "my lead"], out=tmp_path, report=False, simulated=True
        ) as stream:
            stream.feed(values_uv[0])  # one sample of each lead
            stream.feed(values_uv[1:])
            return stream.finish()

    values_uv = ecg_uv[:6000].copy()
    values_uv[100, 0] = np.nan
    first = run(values_uv)
    with pytest.warns(UserWarning, match="have been moved"):
        run(ecg_uv[6000:12_000])
    source = find_signal(open_study(aside := next(tmp_path.glob("replaced-*"))))
    assert np.array_equal(source.read(0, 6000), values_uv, equal_nan=True) and source.info.simulated
    assert jpoint.open_study(aside).beats == first.beats


@pytest.mark.slow
def test_its_memory_does_not_grow(ecg_uv):
    stream, held = jpoint.Stream(500, unit="uV", leads=LEADS), []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(30):
            stream.feed(ecg_uv[:25_000])
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    stream.close()
    assert held[2] - held[0] < 600_000  # a batch of rows; the 50 minutes' events alone would take 3 MB


def test_wrong_use_is_named():
    stream = jpoint.Stream(500, unit="uV")
    with pytest.raises(jpoint.JpointError, match="no samples"):
        stream.finish()
    stream.feed(np.zeros((5000, 2)))
    with pytest.raises(jpoint.JpointError, match=r"must be \[samples, 2\]"):
        stream.feed(np.zeros((10, 3)))
    stream.finish()
    with pytest.raises(jpoint.JpointError, match="has ended"):
        stream.feed(np.zeros((10, 2)))
    with pytest.raises(jpoint.JpointError, match="slow_bpm"):
        jpoint.Stream(500, unit="uV", rhythm_limits={"slow_bpm": 5})


def test_a_path_and_a_data_frame_give_what_the_array_gives(ecg_uv, tmp_path):
    plain = jpoint.analyze(ecg_uv, 500, unit="uV", leads=LEADS)
    frame = pandas.DataFrame({"time_s": np.arange(len(ecg_uv)) / 500, "ii": ecg_uv[:, 0], "V5": ecg_uv[:, 1]})
    from_file = jpoint.analyze(write_wfdb(tmp_path / "r", ecg_uv, LEADS), out=tmp_path / "out", report=False)
    for result in (jpoint.analyze(frame, unit="uV"), from_file):
        assert (result.beats, result.readings) == (plain.beats, plain.readings)
    assert from_file.summary.name == "r"
    assert plain.frame("beats")["class"].tolist() == [row["class"] for row in table(tmp_path / "out", "beats")]
    assert plain.frame("st").st_uv.isna().sum() == sum(lead.st_uv is None for r in plain.readings for lead in r.leads)


def test_one_limit_counts_pauses_for_the_panel_and_the_summary(ecg_uv):
    for pause_s, pauses in ((2, 1), (3.9, 0)):
        result = jpoint.analyze(ecg_uv, 500, unit="uV", leads=LEADS, rhythm_limits={"pause_s": pause_s})
        assert result.summary.rhythm.overall.pauses == pauses == sum(s.reason == "PAUSE" for s in result.statuses)
