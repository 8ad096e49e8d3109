import warnings

import numpy as np
import pytest

from firmware.monitor.events import Beat, StReading
from host_tools.timeline.batch import BATCH_EVENTS
from host_tools.timeline.history import HistoryBuilder, medians
from tests.support.made_up_events import LEADS, steady


@pytest.mark.parametrize("at_a_time", [1, 777, BATCH_EVENTS, 10**6])
def test_every_event_is_kept_and_passed_on_once_and_few_wait(at_a_time):
    events = steady(9000, lambda lead, t: None if lead == "V2" else t, estimated=("V5", 100, 200))
    batches = []
    builder = HistoryBuilder(LEADS, batches.append)
    for start in range(0, len(events), at_a_time):
        builder.add(iter(events[start : start + at_a_time]))
    history = builder.build(9000)

    beats_s = [event.time_s for event in events if isinstance(event, Beat)]
    readings_s = [event.time_s for event in events if isinstance(event, StReading)]
    assert history.beat_time_s.tolist() == [time_s for batch in batches for time_s in batch.beats.time_s] == beats_s
    np.testing.assert_array_equal(history.st_uv, [[t, np.nan, t] for t in readings_s])
    assert history.reconstructed.tolist() == [[False, False, 100 < t <= 200] for t in readings_s]
    assert max(len(batch.beats.time_s) + len(batch.readings.time_s) for batch in batches) == BATCH_EVENTS


@pytest.mark.parametrize("shape", [(1,), (6,), (7,), (2, 50), (9, 20, 3)])
def test_medians_are_numpys_to_the_bit(shape):
    rng = np.random.default_rng(2)
    values = np.where(rng.random(shape) < 0.4, np.nan, rng.normal(size=shape))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # where all are NaN
        expected = np.nanmedian(values, axis=0)
    np.testing.assert_array_equal(medians(values), expected)
