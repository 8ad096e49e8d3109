"""Running the monitor on the synthetic patient."""

from dataclasses import dataclass

import numpy as np

from firmware.monitor.events import Beat, Change, Episode, Notice, StReading
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import MonitorSettings
from host_tools.simulator.patient import Scenario, SyntheticPatient


def units(samples_uv):
    return np.rint(np.asarray(samples_uv) * 16).astype(np.int32)


def patient_uv(seed=1, **scenario):
    patient = SyntheticPatient(Scenario(**scenario), seed)
    return patient, patient.read(0, patient.info.samples)


@dataclass
class Run:
    events: list
    statuses: list  # one a second

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def beat_times_s(self):
        return np.array([beat.time_s for beat in self.of(Beat)])

    @property
    def episodes(self):
        return self.of(Episode)

    @property
    def changes(self):
        return self.of(Change)

    def notices(self, kind):
        return [notice for notice in self.of(Notice) if notice.kind == kind]

    def lead(self, name, start_s=0, end_s=np.inf):
        readings = [reading for reading in self.of(StReading) if start_s <= reading.time_s <= end_s]
        return [lead for reading in readings for lead in reading.leads if lead.lead == name]

    def values(self, name, field, start_s=0, end_s=np.inf):
        return np.array([getattr(lead, field) for lead in self.lead(name, start_s, end_s)], float)

    def states(self, start_s=0, end_s=np.inf):
        return {status.state for status in self.statuses if start_s <= status.time_s <= end_s}


def run(samples_uv, leads=INDEPENDENT_LEADS, off=None, **settings):
    """`samples_uv` has the eight independent leads, of which `leads` are used, or exactly `leads`."""
    if samples_uv.shape[1] != len(leads):
        samples_uv = samples_uv[:, [INDEPENDENT_LEADS.index(lead) for lead in leads]]
    monitor, samples, result = Monitor(leads, MonitorSettings(**settings)), units(samples_uv), Run([], [])
    for start in range(0, len(samples), 500):
        result.events += monitor.process(samples[start : start + 500], None if off is None else off[start:][:500])
        result.statuses.append(monitor.status())
    result.events += monitor.finish()
    return result


def missed_and_false(true_s, found_s):
    """Beats with no partner within 150 ms."""
    apart = np.abs(np.subtract.outer(true_s, found_s))
    return true_s[apart.min(axis=1) > 0.15].tolist(), found_s[apart.min(axis=0) > 0.15].tolist()
