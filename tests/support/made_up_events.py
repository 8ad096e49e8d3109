"""Events made from formulas, so that summaries and reports are tested apart from the monitor."""

import numpy as np

from firmware.monitor.events import AverageBeat, Beat, BeatClass, BeatLabel, LeadSource, LeadSt, StReading
from firmware.monitor.settings import MonitorSettings
from host_tools.analysis.request import Request
from host_tools.analysis.writer import StudyWriter
from host_tools.formats.source import SourceInfo

LEADS = ("II", "V2", "V5")


def steady(
    duration_s, st_uv=lambda lead, t: 0, rate_bpm=lambda t: 60, leads=LEADS, rest_uv=0, estimated=(), averages=False
):
    """Beats and readings. `st_uv` gives None for "not measured"; `estimated` is (lead, start_s, end_s)."""
    events, time_s = [], 0.5
    while time_s < duration_s:
        events.append(Beat(time_s, BeatLabel.NORMAL, None, None, BeatClass.NORMAL))
        time_s += 60 / rate_bpm(time_s + 30 / rate_bpm(time_s))
    average = AverageBeat(leads, np.zeros((300, len(leads)), np.int32), 100, 60, 80, 125, 165) if averages else None
    for t in range(5, duration_s + 1, 5):
        values = []
        for lead in leads:
            if (level := st_uv(lead, t)) is None:
                values.append(LeadSt(lead, None, None, None, None, 0.0, LeadSource.NONE))
                continue
            rebuilt = estimated and lead == estimated[0] and estimated[1] < t <= estimated[2]
            source = LeadSource.RECONSTRUCTED if rebuilt else LeadSource.MEASURED
            values.append(LeadSt(lead, round(level + rest_uv), round(level) if t > 30 else None, 0, 200, 0.9, source))
        events.append(StReading(float(t), rate_bpm(t), tuple(values), average))
    return events


def analysed(events, duration_s, folder=None, test=None, leads=LEADS, source=None, report=False, name="r", **info):
    """A study of the events. Only in a `folder` does it keep the averaged beats, and can it be edited."""
    info = SourceInfo(name, leads, info.pop("rate_hz", 500), 0, **info)
    info.samples = round(info.rate_hz * duration_s)
    with StudyWriter(folder, info, MonitorSettings(), test, Request(report=report)) as writer:
        writer.add(events)
        return writer.finish(source)


def history_of(events, duration_s, leads=LEADS):
    return analysed(events, duration_s, leads=leads).interpretation.history


def summary_of(events, duration_s, test=None, leads=LEADS, **info):
    return analysed(events, duration_s, None, test, leads, name="made up", **info).summary
