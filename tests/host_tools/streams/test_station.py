"""A source whose clock drifts, and one that falls silent, on a clock that the test drives."""

import numpy as np
import pytest

from firmware.monitor.events import NoticeKind
from firmware.monitor.settings import MonitorSettings
from firmware.patient import Patient
from firmware.stream import Gap
from host_tools.formats.channels import Lead
from host_tools.formats.opening import open_source
from host_tools.formats.options import ReadOptions
from host_tools.streams import station
from host_tools.streams.inlet import Chunk, Description
from tests.support.ecg_files import spikes_uv

LEAD = spikes_uv(17_500, 1, 250)


class Source:
    """Its time stamps say 250 samples/s, whatever its crystal does. After 70 s of them it sends nothing."""

    def __init__(self, true_hz):
        self.true_hz, self.asked = true_hz, 0

    def listen(self, options):
        return Description("a test", [Lead(0, "II", 1)], 250, self.pull(1000))

    def pull(self, samples=50):
        rows = np.arange(self.asked, min(self.asked + samples, len(LEAD)))
        self.asked += samples
        return Chunk(LEAD[rows], rows / 250)


@pytest.mark.slow
@pytest.mark.parametrize("true_hz", [251, 240])
def test_drift_is_measured_and_a_silent_end_is_a_gap(tmp_path, monkeypatch, true_hz):
    source = Source(true_hz)
    monkeypatch.setattr(station, "arrival_s", lambda: source.asked / true_hz)
    running = station.Station(source, ReadOptions(), 0)
    device = running.switch_on(tmp_path, MonitorSettings(), None, Patient(), None)
    while source.asked < len(LEAD) + 1250:
        running.step()
    assert device.status()["reason"] == "NO SAMPLES"
    running.close()
    recorded = open_source(device.recordings[0])
    assert recorded.info.clock_ratio == pytest.approx(250 / true_hz, rel=1e-4)
    (gap,) = [item for item in recorded.items() if isinstance(item, Gap)]
    assert gap.first_sample == 35_000 and gap.samples == pytest.approx(2500, rel=0.05)
    told = [notice.detail for notice in recorded.device_record().notices if notice.kind == NoticeKind.FAULT]
    assert [text.startswith("240 samples/s arrive") for text in told] == [True] * (true_hz == 240)
