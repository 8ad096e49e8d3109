"""The host's copy of what a device is doing now: the last seconds of signal, its readings and its panel."""

import math
import secrets
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from cnative.binding import RATE_HZ, UNITS_PER_UV, lib
from cnative.cleaning import MIN_SVD_LEADS
from cnative.frames import decode_frames
from firmware.course import Course, course_of
from firmware.entries import ENTRY_KINDS, RELEASED, STOP_REASONS, SYMPTOMS
from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS, Protocol, parse_protocol
from firmware.link.wire import Message
from firmware.monitor.events import (
    NOISY_QUALITY,
    AverageBeat,
    Beat,
    LeadSource,
    LeadSt,
    Notice,
    NoticeKind,
    RhythmKind,
    RhythmSpan,
    StReading,
)
from firmware.monitor.leads import reported_leads
from firmware.monitor.settings import Mode
from firmware.monitor.st.electrodes import CHEST
from firmware.monitor.st.thresholds import EPISODE_UV
from firmware.recorder import journal, values
from firmware.recorder.header import RecordingHeader
from firmware.recorder.values import count, text, typed
from firmware.stream import MarkKind
from host_tools.exercise.measures import target_rate_bpm
from host_tools.exercise.prompts import Evidence
from host_tools.view.live.log import log_rows
from host_tools.view.live.outbox import Letter, Outbox
from host_tools.view.traces import TRACES, TraceMaker, beat_fields, packed, with_derived
from host_tools.wording import RHYTHM_NAMES

KEPT_SAMPLES = 24 * RATE_HZ  # a sweep across a wide screen
KEPT_READINGS = 2000  # over two hours
KEPT_NOTICES = 2000
KEPT_BEATS = 64
FRESH_S = 0.2  # an answer this young gives the device's time as it is
SAME_RHYTHM_S = 30.0  # a rhythm that is back within this long has no new onset
_AT_ONCE = (MarkKind.RECOVERY, MarkKind.HOLD, MarkKind.CONTINUED)
_PANEL_LISTS = ("electrodes_off", "leads_off", "rhythms", "also")
_PANEL_TEXTS = (
    "state",
    "reason",
    "headline",
    "note",
    "fault",
    "warning",
    "battery_warning",
    "next_phase",
    "passed_alarms",
)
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


class Mirror:
    """One recording's. Every method raises ValueError for an answer that breaks the protocol."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.id = count(fields.get("examination"))
        self.header = RecordingHeader.decode(values.dump(fields.get("header")))
        self.treadmill = self.header.monitor.mode is Mode.TREADMILL
        self.next_sample = self.next_event = self.device_samples = 0
        self.answered_s = -math.inf  # on this computer's clock
        self.averages_due = True
        self.run = secrets.token_hex(4)  # tells a page that its numbers belong to something else
        self.outbox = Outbox()
        self.entries: dict[str, Notice] = {}  # every version, in the order in which the device took them
        self.stored: int | None = None  # how many of those are on the card; jpointd 0.2.0 does not say
        self._measured = self.header.layout.leads
        self._protocol: Protocol | None = None
        if self.treadmill:
            with suppress(JpointError):
                self._protocol = parse_protocol(str(self.header.settings.get("protocol", "bruce")))
        self._age_years = self.header.monitor.age_years
        self._readings: deque[StReading] = deque(maxlen=KEPT_READINGS)
        self._notices: deque[Notice] = deque(maxlen=KEPT_NOTICES)
        self._alarms: list[Notice] = []  # apart, so that no flood of other notices pushes one out
        self._reading_count = self._log_count = self._averages_count = 0
        self._beats: deque[tuple[float, str]] = deque(maxlen=KEPT_BEATS)
        self._electrodes_s: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=KEPT_BEATS))
        self._rhythm_onsets: deque[tuple[RhythmKind, float]] = deque(maxlen=KEPT_BEATS)
        self._rhythm_seen_s: dict[RhythmKind, float] = {}
        self._averages: dict[str, Any] = {}
        self.panel: dict[str, Any] | None = None
        self._restart_traces(0)

    @property
    def takes_entries(self) -> bool:
        """The device knows identities and stages, and all that it has of them is here."""
        return self.stored is not None and len(self.entries) >= self.stored

    @property
    def target_bpm(self) -> int | None:
        return round(target_rate_bpm(self._age_years)) if self._age_years and self.treadmill else None

    def time_at(self, now_s: float) -> float:
        """The device's, which goes on while the link is lost."""
        return self.device_samples / RATE_HZ + max(now_s - self.answered_s - FRESH_S, 0)

    def _on_their_way(self) -> list[Letter]:
        return [each for each in self.outbox.letters.values() if each.entry not in self.entries and not each.refusal]

    def awaits(self, kind: MarkKind) -> bool:
        return any(letter.kind is kind for letter in self._on_their_way())

    def course(self) -> Course:
        """What eases the load counts at once, and what raises it only when the device has it."""
        now_s = self.device_samples / RATE_HZ
        waiting = [
            each.notice(now_s) for each in self._on_their_way() if each.kind in _AT_ONCE and each.text != RELEASED
        ]
        return course_of([*self.entries.values(), *waiting], self._protocol, max([now_s, *(n.time_s for n in waiting)]))

    def evidence(self) -> Evidence:
        # A reading's rate, as in the report, so that the two agree on whether the target was reached.
        sinus = self._readings and self.panel and self.panel["sinus_rate"]
        sinus_bpm = self._readings[-1].heart_rate_bpm if sinus else None
        return Evidence(list(islice(reversed(self._readings), 2))[::-1], self._notices, self._rhythm_onsets, sinus_bpm)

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
        if get("panel") is None:
            self.panel = None
        else:
            self._take_panel(typed(get("panel"), dict))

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
        news: dict[str, Any] = {"run": self.run, "beats": list(self._beats), "history": self._reading_count}
        if (trace := seen.get("trace", "raw")) not in TRACES:
            raise ValueError("no such trace")
        if seen.get("run") != self.run:
            seen, news["about"] = {}, self._about()
        first = min(max(int(seen.get("sample", 0)), self._end_sample - self._traces.shape[1]), self._end_sample)
        trace_uv = self._traces[TRACES.index(trace), self._traces.shape[1] - (self._end_sample - first) :]
        news |= {"first_sample": first, "values": packed(with_derived(trace_uv, self._measured))}
        unseen = min(max(self._reading_count - int(seen.get("history", 0)), 0), len(self._readings))
        news["readings"] = list(map(_reading_fields, islice(reversed(self._readings), unseen)))[::-1]
        if seen.get("log") != (edition := f"{self._log_count}-{self.stored}"):
            entries, notices = list(self.entries.values()), [*self._alarms, *self._notices]
            stored = len(entries) if self.stored is None else self.stored
            rows = log_rows(entries, stored, notices, self._rhythm_onsets, self._measured, self._electrodes_s)
            news["log"] = {"edition": edition, "rows": rows}
        if seen.get("averages") != str(self._averages_count):
            news["averages"] = {**self._averages, "count": self._averages_count}
        return news

    def _about(self) -> dict[str, Any]:
        return {
            "recording": self.id,
            "leads": reported_leads(self._measured),
            "has_torso": {"I", "II"} <= set(self._measured) <= {"I", "II", *CHEST},
            "measured": self._measured,
            "has_svd": len(self._measured) >= MIN_SVD_LEADS,
            "simulated": self.header.simulated,
            "source_warnings": self.header.source_warnings,
            "treadmill": self.treadmill,
            "protocols": {name: protocol.name for name, protocol in PROTOCOLS.items()},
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
        elif isinstance(event, StReading):
            self._readings.append(event)
            self.averages_due, self._reading_count = True, self._reading_count + 1
        elif isinstance(event, RhythmSpan):
            # A short run is over before the panel can show it.
            if event.kind is RhythmKind.VT and self.device_samples / RATE_HZ - event.end_s < SAME_RHYTHM_S:
                self._see_rhythm(event.kind, event.end_s)
        elif isinstance(event, Notice):
            self._log_count += 1
            if event.kind in ENTRY_KINDS:
                self.entries[event.entry or f"unnamed-{len(self.entries)}"] = event
            else:
                (self._alarms if event.kind is NoticeKind.RHYTHM_ALARM else self._notices).append(event)

    def _see_rhythm(self, kind: RhythmKind, time_s: float) -> None:
        if time_s - self._rhythm_seen_s.get(kind, -math.inf) > SAME_RHYTHM_S:
            self._rhythm_onsets.append((kind, time_s))
            self._log_count += 1
        self._rhythm_seen_s[kind] = time_s

    def _take_panel(self, panel: Mapping[str, Any]) -> None:
        if not isinstance(reading := journal.row_event(panel.get("reading")), StReading):
            raise ValueError("a panel without a reading")
        lists = {key: list(map(text, typed(panel.get(key, []), list))) for key in _PANEL_LISTS}
        rhythms = [RhythmKind(kind) for kind in lists.pop("rhythms") if kind in list(RhythmKind)]
        now_s = self.device_samples / RATE_HZ
        for kind in rhythms:
            self._see_rhythm(kind, now_s)
        for name in set(lists["electrodes_off"]) ^ set(self.panel["electrodes_off"] if self.panel else ()):
            self._electrodes_s[name].append(now_s)
            self._log_count += 1
        self.stored = None if panel.get("stored_entries") is None else count(panel["stored_entries"])
        if "age_years" in panel:
            self._age_years = None if panel["age_years"] is None else count(panel["age_years"])
        self.panel = {
            **lists,
            **{key: text(panel.get(key) or "") for key in _PANEL_TEXTS},
            **_reading_fields(reading),
            "rhythms": [RHYTHM_NAMES[kind] for kind in rhythms],
            "sinus_rate": panel.get("sinus_rate") is True,
            "target_bpm": self.target_bpm,
            "sounding": panel.get("sounding") is True,
            "samples_lost": count(panel.get("samples_lost", 0)),
            "electrodes_noisy": noisy_electrodes(reading.leads, self._measured, lists["leads_off"]),
        }


def _reading_fields(reading: StReading) -> dict[str, Any]:
    return {
        "time_s": reading.time_s,
        "rate_bpm": reading.heart_rate_bpm,
        "st_uv": [lead.st_uv for lead in reading.leads],
        "deviation_uv": [lead.deviation_uv for lead in reading.leads],
        "estimated": [lead.source is LeadSource.RECONSTRUCTED for lead in reading.leads],
    }
