"""The host's copy of what a device is doing now: the last seconds of signal, its readings and its panel."""

import secrets
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from cnative.binding import RATE_HZ, UNITS_PER_UV, lib
from cnative.cleaning import MIN_SVD_LEADS
from cnative.frames import decode_frames
from firmware.course import course_of
from firmware.entries import STOP_REASONS, SYMPTOMS
from firmware.errors import JpointError
from firmware.exercise import Protocol, parse_protocol
from firmware.link.wire import Message
from firmware.monitor.events import AverageBeat, Beat, LeadSource, LeadSt, Notice, NoticeKind, StReading
from firmware.monitor.leads import reported_leads
from firmware.monitor.settings import Mode
from firmware.monitor.st.electrodes import CHEST
from firmware.monitor.st.thresholds import EPISODE_UV
from firmware.recorder import journal, values
from firmware.recorder.header import RecordingHeader
from firmware.recorder.values import count, number, text, typed
from host_tools.exercise.measures import target_rate_bpm
from host_tools.report.trends import NOISY_QUALITY
from host_tools.view.findings import notice_fields
from host_tools.view.traces import TRACES, TraceMaker, beat_fields, packed, with_derived

KEPT_SAMPLES = 24 * RATE_HZ  # a sweep across a wide screen
KEPT_HISTORY = 2000  # readings and notices: over two hours
KEPT_BEATS = 64
_PANEL_TEXTS = ("state", "reason", "headline", "note", "fault", "warning", "next_phase", "passed_alarms")
# Which limb electrode it is, by the leads that it spoils.
_LIMB_BY_LEADS = {("I", "II"): "RA", ("I",): "LA", ("II",): "LL"}


def noisy_electrodes(leads: Sequence[LeadSt], measured: Sequence[str], off: Sequence[str]) -> list[str]:
    """Those behind the leads that the monitor finds noisy, or has given up while it measures others."""
    own = [lead for lead in leads if lead.lead in measured and lead.lead not in off]
    if all(lead.source is LeadSource.NONE for lead in own):
        return []
    noisy = [lead.lead for lead in own if lead.source is not LeadSource.MEASURED or lead.quality < NOISY_QUALITY]
    if not {"I", "II"} <= set(measured):
        return noisy
    limb = _LIMB_BY_LEADS.get(tuple(lead for lead in ("I", "II") if lead in noisy))
    return [*filter(None, [limb]), *(lead for lead in noisy if lead not in ("I", "II"))]


def phase_fields(protocol: Protocol | None, phases_s: Mapping[str, float], now_s: float) -> dict[str, Any]:
    """The stage and the clocks. Without a protocol this is no treadmill test."""
    start_s, stop_s = phases_s.get("exercise"), phases_s.get("recovery")
    if protocol is None or start_s is None:
        return {"name": "Rest" if protocol else "Holter", "clock_s": now_s}
    if stop_s is not None:
        return {"name": "Recovery", "clock_s": now_s - stop_s, "exercised_s": stop_s - start_s}
    stage = course_of([Notice(start_s, NoticeKind.PHASE, detail="exercise")], protocol, now_s).steps[-1].number
    end_s = start_s + sum(earlier.duration_s for earlier in protocol.stages[:stage])
    return {
        "name": f"{protocol.name}, stage {stage}",
        "clock_s": now_s - start_s,
        "left_s": end_s - now_s if stage < len(protocol.stages) else None,
        **protocol.stages[stage - 1]._asdict(),
    }


class Examination:
    """Every method raises ValueError for an answer that breaks the protocol."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.id = count(fields.get("examination"))
        self.header = RecordingHeader.decode(values.dump(fields.get("header")))
        self.next_sample = self.next_event = self.device_samples = 0
        self.averages_due = True
        self.run = secrets.token_hex(4)  # tells a page that its numbers belong to something else
        self._measured = self.header.layout.leads
        self._protocol: Protocol | None = None
        if self.header.monitor.mode is Mode.TREADMILL:
            with suppress(JpointError):
                self._protocol = parse_protocol(str(self.header.settings.get("protocol", "bruce")))
        self._history: deque[dict[str, Any]] = deque(maxlen=KEPT_HISTORY)
        self._history_count = self._averages_count = 0
        self._beats: deque[tuple[float, str]] = deque(maxlen=KEPT_BEATS)
        self._averages: dict[str, Any] = {}
        self.panel: dict[str, Any] | None = None
        self._restart_traces(0)

    def _restart_traces(self, sample: int) -> None:
        self._maker, self._end_sample = TraceMaker(len(self._measured)), sample
        self._traces = np.empty((len(TRACES), 0, len(self._measured)), np.float32)

    def take_live(self, answer: Message) -> None:
        get = answer.fields.get
        self.device_samples, self.next_event = count(get("samples")), count(get("event"))
        if answer.data:
            self._take_frames(count(get("first_sample")), answer.data)
        for row in typed(get("events"), list):
            with suppress(ValueError):  # an event of a later version
                self._take_event(journal.row_event(row))
        phases_s = {name: number(time_s) for name, time_s in typed(get("phases_s"), dict).items()}
        self.panel = None if get("panel") is None else self._panel(typed(get("panel"), dict), phases_s)

    def take_averages(self, answer: Message) -> None:
        beats = list(np.frombuffer(answer.data, "<i4").reshape(-1, lib.JP_BEAT_ROWS, len(self._measured)))
        usable = {"newest": self._measured, "reference": typed(answer.fields.get("referenced"), list)}
        self._averages, self.averages_due = {}, False
        self._averages_count += 1
        for name, leads in usable.items():
            if (points := answer.fields.get(name)) is not None and beats:
                fiducial, isoelectric, onset, j, st = map(count, typed(points, list)[:5])
                beat = AverageBeat(self._measured, beats.pop(0), fiducial, isoelectric, onset, j, st)
                self._averages[name] = beat_fields(beat, leads)

    def since(self, seen: Mapping[str, str]) -> dict[str, Any]:
        """All that is new to a page, which says what it has seen."""
        news: dict[str, Any] = {"run": self.run, "beats": list(self._beats), "history": self._history_count}
        if (trace := seen.get("trace", "raw")) not in TRACES:
            raise ValueError("no such trace")
        if seen.get("run") != self.run:
            seen, news["about"] = {}, self._about()
        first = min(max(int(seen.get("sample", 0)), self._end_sample - self._traces.shape[1]), self._end_sample)
        rows = self._traces[TRACES.index(trace), self._traces.shape[1] - (self._end_sample - first) :]
        news |= {"first_sample": first, "values": packed(with_derived(rows, self._measured))}
        unseen = max(self._history_count - int(seen.get("history", 0)), 0)
        news["items"] = list(islice(self._history, max(len(self._history) - unseen, 0), None))
        if seen.get("averages") != str(self._averages_count):
            news["averages"] = {**self._averages, "count": self._averages_count}
        return news

    def _about(self) -> dict[str, Any]:
        age_years = self.header.monitor.age_years
        return {
            "leads": reported_leads(self._measured),
            "has_torso": {"I", "II"} <= set(self._measured) <= {"I", "II", *CHEST},
            "measured": self._measured,
            "has_svd": len(self._measured) >= MIN_SVD_LEADS,
            "simulated": self.header.simulated,
            "treadmill": self.header.monitor.mode is Mode.TREADMILL,
            "target_rate_bpm": age_years and round(target_rate_bpm(age_years)),
            "episode_uv": EPISODE_UV,
            "symptoms": SYMPTOMS,
            "stop_reasons": STOP_REASONS,
        }

    def _take_frames(self, first_sample: int, frames: bytes) -> None:
        samples, off = decode_frames(frames, self.header.layout)
        unusable = np.unpackbits(off[:, None], axis=1, count=len(self._measured), bitorder="little")
        values_uv = np.where(unusable, np.nan, samples / UNITS_PER_UV)
        missed, self.next_sample = first_sample - self.next_sample, first_sample + len(samples)
        if 0 <= missed <= KEPT_SAMPLES:
            values_uv = np.pad(values_uv, ((missed, 0), (0, 0)), constant_values=np.nan)
        else:
            self._restart_traces(first_sample)
        new = self._maker.add(values_uv)
        self._traces = np.concatenate([self._traces, new], axis=1, dtype=np.float32)[:, -KEPT_SAMPLES:]
        self._end_sample += new.shape[1]

    def _take_event(self, event: object) -> None:
        if isinstance(event, Beat):
            self._beats.append((event.time_s, event.beat_class))
        elif isinstance(event, StReading | Notice):
            self.averages_due |= isinstance(event, StReading)
            self._history.append(_reading_fields(event) if isinstance(event, StReading) else notice_fields(event))
            self._history_count += 1

    def _panel(self, panel: Mapping[str, Any], phases_s: Mapping[str, float]) -> dict[str, Any]:
        if not isinstance(reading := journal.row_event(panel.get("reading")), StReading):
            raise ValueError("a panel without a reading")
        lists = {key: list(map(text, typed(panel.get(key), list))) for key in ("electrodes_off", "leads_off")}
        texts = {key: text(panel.get(key) or "") for key in _PANEL_TEXTS}
        return {
            **lists,
            **texts,
            **_reading_fields(reading),
            "sounding": panel.get("sounding") is True,
            "samples_lost": count(panel.get("samples_lost", 0)),
            "electrodes_noisy": noisy_electrodes(reading.leads, self._measured, lists["leads_off"]),
            "phase": phase_fields(self._protocol, phases_s, self.device_samples / RATE_HZ),
        }


def _reading_fields(reading: StReading) -> dict[str, Any]:
    return {
        "time_s": reading.time_s,
        "rate_bpm": reading.heart_rate_bpm,
        "st_uv": [lead.st_uv for lead in reading.leads],
        "deviation_uv": [lead.deviation_uv for lead in reading.leads],
        "estimated": [lead.source is LeadSource.RECONSTRUCTED for lead in reading.leads],
    }
