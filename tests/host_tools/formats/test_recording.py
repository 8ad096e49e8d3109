from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from firmware.errors import JpointError
from firmware.patient import Patient
from firmware.stream import Gap
from host_tools.formats.recording import RecordingSource
from tests.support.recordings import LAYOUT, UV_PER_COUNT, counts, frames, record, story


def test_microvolts_by_lead_with_nan_where_there_is_no_usable_sample(tmp_path):
    source = RecordingSource(record(tmp_path, story()))
    expected = counts(0, 1700)[:, LAYOUT.channels] * UV_PER_COUNT
    expected[700:702] = expected[1010:1020] = expected[1020:1100, 0] = expected[1100:1350] = np.nan
    np.testing.assert_allclose(source.read(0, 1700), expected, atol=0.04)
    assert (source.info.leads, source.info.samples, source.info.simulated) == (LAYOUT.leads, 1700, True)
    assert source.info.started == datetime(2026, 1, 2, 3, 4, 5, 250_000, UTC)


def test_a_clock_that_was_never_set_gives_no_date(tmp_path):
    assert RecordingSource(record(tmp_path, story(), clock_set=False)).info.started is None


@pytest.mark.parametrize("seed", range(3))
def test_any_piece_of_a_long_recording(tmp_path, seed):
    source = RecordingSource(record(tmp_path, [frames(0, 150_000)]))
    for start in [0, 149_999, *np.random.default_rng(seed).integers(0, 150_000, 20)]:
        stop = min(start + 1234, 150_000)
        values, _, present = source.read_counts(start, stop)
        assert present.all()
        assert np.array_equal(values, counts(start, stop)[:, LAYOUT.channels])


def test_a_recording_past_the_limit_is_refused(tmp_path):
    path = record(tmp_path, [frames(0, 10), Gap(10, 31 * 86400 * 500, "no DRDY")])
    with pytest.raises(JpointError, match="more than 31 days"):
        RecordingSource(path)


@pytest.mark.parametrize(
    ("sample", "patient", "zone", "reasons", "notices"),
    [
        ("version-1", Patient(), None, [], ["fault"]),
        (
            "by-0.2.0",
            Patient(sex="female", age_years=61),
            None,
            ["", "DRDY STOPPED", "NO SIGNAL", ""],
            ["fault", "recovered"],
        ),
        (
            "by-0.3.0",
            Patient("H-17", "Zoë Test", "female", 61),
            "Europe/Berlin",
            ["", "DRDY STOPPED", "NO SIGNAL", ""],
            ["fault", "recovered", "battery"],
        ),
    ],
)
def test_each_release_s_recording_gives_its_patient_and_the_devices_own_record(sample, patient, zone, reasons, notices):
    source = RecordingSource(Path(__file__).parents[2] / "firmware/recorder" / f"{sample}.jpr")
    record = source.device_record()
    assert (source.info.patient, source.info.time_zone, source.info.warnings) == (patient, zone, [])
    assert [status.reason for status in record.statuses] == reasons
    assert [notice.kind for notice in record.notices] == notices
