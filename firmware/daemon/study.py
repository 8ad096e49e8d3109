"""The study in progress: its patient, its clock and its time zone, and what of these outlasts a restart.

A patient's name on someone else's ECG is worse than no name. So the patient is kept over a restart only while the
study can still be under way, and is dropped as soon as anything speaks against it. docs/device.md has the rules.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cnative.frames import FrameLayout
from firmware.daemon.memory_file import MemoryFile
from firmware.daemon.settings import Settings
from firmware.daemon.system import SystemTime, system_time
from firmware.monitor.settings import Mode
from firmware.patient import Patient
from firmware.recorder import values
from firmware.recorder.header import RecordingHeader
from firmware.recorder.hookup import Hookup

STUDY_FILE = "study.json"
DEFAULT_HOURS = {Mode.HOLTER: 24, Mode.TREADMILL: 1}
STORE_S = 300.0  # only the study's age changes meanwhile
UNHOOKED_S = 10.0  # with every electrode off. Longer than a tug at the cable, shorter than any change of patient

log = logging.getLogger(__name__)


class CurrentStudy:
    """Without a `file`, nothing outlasts a restart. `now` gives the system's clocks."""

    def __init__(
        self, settings: Settings, file: MemoryFile | None = None, now: Callable[[], SystemTime] = system_time
    ) -> None:
        self._file, self._now, self._start = file, now, now()
        self._default_hours = DEFAULT_HOURS[settings.mode]
        self._hookup = Hookup()
        self._time_zone: str | None = None  # apart, since a link's thread sets it
        self.clock_set = self._start.clock_set
        self.last_recording: int | None = None  # its ID
        self.resumed = False  # the patient comes from before a restart
        self._begun_s: float | None = None  # since boot: when the patient's heart was first seen
        self._entered_s = self._start.since_boot_s
        self._undated: tuple[float, float] | None = None  # a time before the restart, and the study's age at that time
        self._heart_seen = False  # since the restart
        self._all_off_s: float | None = None
        self._stored: tuple[object, ...] = ()
        self._store_s = 0.0
        self._from_settings = Patient(sex=settings.monitor.sex, age_years=settings.monitor.age_years)
        if self._recall() != self._from_settings and self._from_settings:
            self.enter(self._from_settings, None, opening=False)
            log.info("the settings' sex and age have changed, and apply to this study alone")

    @property
    def hookup(self) -> Hookup:
        return replace(self._hookup, time_zone=self._time_zone)

    @property
    def planned_hours(self) -> float:
        return self._hookup.planned_hours or self._default_hours

    def now(self) -> SystemTime:
        return self._now()._replace(clock_set=self.clock_set)

    def age_s(self) -> float:
        """From the first heartbeat, or until then from the patient's entry. Without a patient there is no study."""
        began_s = self._entered_s if self._begun_s is None else self._begun_s
        return self._now().since_boot_s - began_s if self._hookup.patient else 0.0

    def enter(self, patient: Patient, planned_hours: float | None, *, opening: bool) -> None:
        """`opening` begins a study. Otherwise this describes the one that is being recorded."""
        if opening or not self._hookup.patient:
            self._begun_s, self._entered_s = None, self._now().since_boot_s
        self._hookup = Hookup(patient, planned_hours, opening=opening or self._hookup.opening)
        self.resumed, self._undated = False, None

    def go_on(self) -> None:
        """The next recording is a later part of this study."""
        self._hookup = replace(self._hookup, opening=False)

    def end(self) -> None:
        self._hookup, self.resumed, self._undated = Hookup(), False, None

    def set_time_zone(self, name: str, automatic: bool) -> None:
        """A patient's study keeps its zone when a computer elsewhere merely connects."""
        if not (automatic and self._hookup.patient and self._time_zone):
            self._time_zone = Hookup(time_zone=name).time_zone  # which checks it

    def follow(self, now_s: float, *, heart_seen: bool, all_off: bool, same_beat: bool) -> None:
        """Call a few times a second. `same_beat`: the monitor has known the beat from before the restart again."""
        self._heart_seen |= heart_seen
        if heart_seen and self._begun_s is None:
            self._begun_s = self._now().since_boot_s
        self._all_off_s = (now_s if self._all_off_s is None else self._all_off_s) if all_off else None
        unhooked = self._begun_s is not None and self._all_off_s is not None and now_s - self._all_off_s >= UNHOOKED_S
        if not self._hookup.confirmed:
            if same_beat:
                self._hookup = replace(self._hookup, confirmed=True)
            elif unhooked and not self._heart_seen:
                self._drop("the device started with every electrode off")
        if self._undated and self.clock_set:
            self._date_outage(*self._undated)
        state = self.hookup, self.clock_set, self.last_recording, self._begun_s, unhooked
        if self._file and (state != self._stored or now_s >= self._store_s):
            self._stored, self._store_s = state, now_s + STORE_S
            self._file.write(self._content(unhooked))

    def header(self, settings: Settings, layout: FrameLayout, simulated: bool) -> RecordingHeader:
        """For a recording that begins now."""
        now, patient = self.now(), self._hookup.patient
        return RecordingHeader(
            layout,
            replace(settings.monitor, sex=patient.sex, age_years=patient.age_years),
            {key: value for key, value in settings.values.items() if not key.startswith("patient.")},
            simulated,
            now.unix_s,
            now.clock_set,
            follows=self.last_recording,
            boot_id=now.boot_id,
            since_boot_s=now.since_boot_s,
        )

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _content(self, unhooked: bool) -> dict[str, Any]:
        hookup = Hookup(time_zone=self._time_zone) if unhooked else self.hookup
        return {
            "at": self.now(),
            "hookup": hookup.to_json(),
            "age_s": self.age_s(),
            "begun": self._begun_s is not None,
            "recording": self.last_recording,
            "from_settings": self._from_settings.to_json(),
        }

    def _recall(self) -> Patient | None:
        """Returns the settings' patient that the last run had, and has therefore used up."""
        try:
            if self._file is None or (content := self._file.read()) is None:
                return None
            stored, age_s = SystemTime.from_json(content.get("at")), values.number(content.get("age_s"))
            hookup, used = Hookup.from_json(content.get("hookup")), Patient.from_json(content.get("from_settings"))
            self.last_recording = None if content.get("recording") is None else values.count(content["recording"])
        except ValueError:
            log.warning("%s is damaged, so no study goes on from before the restart", STUDY_FILE)
            return self._from_settings
        start, same_boot = self._start, stored.same_boot(self._start)
        self.clock_set |= same_boot and stored.clock_set  # the kernel only knows of a clock that a network has set
        self._hookup, self._time_zone = replace(hookup, opening=False), hookup.time_zone
        if hookup.patient:
            self._hookup, self.resumed = replace(self._hookup, confirmed=same_boot and hookup.confirmed), True
            self._entered_s = start.since_boot_s - age_s - stored.outage_s(start)
            self._begun_s = self._entered_s if content.get("begun") is True else None
            self._undated = (stored.unix_s, age_s) if stored.clock_set and not self.clock_set else None
            if self.age_s() >= 3600 * self.planned_hours:
                self._drop("the study's planned hours are over")
            else:
                log.info("the study from before the restart goes on")
        return used

    def _date_outage(self, unix_s: float, age_s: float) -> None:
        """The true time has come after the start, and tells how long the power was off."""
        self._undated, now = None, self._now()
        age_s += now.unix_s - unix_s
        if (
            not self._hookup.confirmed
            and age_s - (now.since_boot_s - self._start.since_boot_s) >= 3600 * self.planned_hours
        ):
            self._drop("the clock now shows that the study's planned hours were over")
        elif self._begun_s is not None:
            self._begun_s = now.since_boot_s - age_s

    def _drop(self, why: str) -> None:
        log.info("the patient from before the restart is dropped: %s", why)
        self.end()
