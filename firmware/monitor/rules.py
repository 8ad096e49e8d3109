"""The ischemia rules for one lead: change from the patient's reference, or the paper's absolute levels."""

from firmware.monitor import thresholds as limit
from firmware.monitor.episodes import NEEDED_READINGS, EpisodeTracker
from firmware.monitor.events import EpisodeKind, Event, LeadSource, LeadSt, Notice, NoticeKind
from firmware.monitor.leads import territory_of
from firmware.monitor.levels import Level
from firmware.monitor.reference import Reference
from firmware.monitor.settings import Method, Mode, MonitorSettings

PAPER_READINGS = NEEDED_READINGS - 1  # for 75 % of the beats in 30 s
NORMALLY_INVERTED = ("aVR", "V1", "III")


class LeadRules:
    def __init__(self, lead: str, settings: MonitorSettings) -> None:
        self.lead = lead
        self.reference = Reference()
        self._paper = settings.method is Method.PAPER
        self._treadmill = settings.mode is Mode.TREADMILL
        needed = PAPER_READINGS if self._paper else NEEDED_READINGS
        self.depression, self.elevation, self.inversion = (EpisodeTracker(kind, lead, needed) for kind in EpisodeKind)
        self.unmeasured = LeadSt(lead, None, None, None, None, 0.0, LeadSource.NONE)
        self.abnormal_at_rest = False

    @property
    def trackers(self) -> tuple[EpisodeTracker, ...]:
        return self.depression, self.elevation, self.inversion

    def restart(self, events: list[Event]) -> None:
        for tracker in self.trackers:
            tracker.close(events)
        self.reference = Reference()
        self.abnormal_at_rest = False

    def update(self, now_s: float, level: Level | None, fast: bool, events: list[Event]) -> LeadSt:
        trusted = level is not None and level.source is not LeadSource.RECONSTRUCTED
        if not trusted:
            for tracker in self.trackers:
                tracker.miss(events)
        if level is None:
            return self.unmeasured
        st_uv = level.st60_uv if fast else level.st80_uv
        if trusted and not self.reference.ready:
            self.reference.learn(level)
            if self.reference.ready:
                self.check_rest(now_s, self.reference.st80_uv, events)
        deviation_uv = self.reference.deviation_uv(level, fast) if self.reference.ready else None
        if trusted and self._paper:
            self._judge_as_published(now_s, level, st_uv, events)
        elif trusted and deviation_uv is not None:
            self._judge(now_s, level, deviation_uv, events)
        deviation = None if deviation_uv is None else round(deviation_uv)
        slope, t_uv = round(level.slope_uv_per_s), round(level.t_uv)
        return LeadSt(self.lead, round(st_uv), deviation, slope, t_uv, level.quality, level.source)

    def check_rest(self, now_s: float, st_uv: float, events: list[Event]) -> None:
        """A rule about change would stay silent about a level that is wrong from the start."""
        anterior = territory_of(self.lead) == "anterior"
        highest_uv = limit.RESTING_ANTERIOR_ELEVATION_UV if anterior else limit.RESTING_ELEVATION_UV
        # aVR looks at the heart from the opposite side.
        facing_uv = -st_uv if self.lead == "aVR" else st_uv
        self.abnormal_at_rest = not -limit.RESTING_DEPRESSION_UV <= facing_uv <= highest_uv
        if self.abnormal_at_rest:
            events.append(Notice(now_s, NoticeKind.RESTING_ST, self.lead, round(st_uv)))

    def _judge(self, now_s: float, level: Level, deviation_uv: float, events: list[Event]) -> None:
        at_s = now_s - level.age_s
        for tracker, size_uv in ((self.depression, -deviation_uv), (self.elevation, deviation_uv)):
            if tracker.active or size_uv >= limit.EDGE_UV:
                tracker.update(now_s, at_s, size_uv, size_uv >= limit.EDGE_UV, size_uv >= limit.EPISODE_UV, events)
        if self._treadmill and self.depression.active:
            rising = level.slope_uv_per_s > limit.RISING_UV_PER_S
            if self.depression.at_peak(-deviation_uv):
                self.depression.equivocal = rising
        inverted = level.t_uv <= -limit.EDGE_UV and self.reference.t_uv >= limit.T_WAVE_UV
        if self.inversion.active or inverted:
            # A depressed ST segment drags the start of the T wave down with it; that is no inversion.
            counts = level.t_uv <= min(0.0, level.st80_uv) - limit.T_WAVE_UV and self.lead not in NORMALLY_INVERTED
            self.inversion.update(now_s, at_s, -level.t_uv, inverted, counts, events)

    def _judge_as_published(self, now_s: float, level: Level, st_uv: float, events: list[Event]) -> None:
        flat = level.slope_uv_per_s <= limit.RISING_UV_PER_S
        for tracker, size_uv, met in (
            (self.depression, -st_uv, st_uv <= -limit.PAPER_ST_UV and flat),
            (self.elevation, st_uv, st_uv >= limit.PAPER_ST_UV),
            (self.inversion, -level.t_uv, level.t_uv <= -limit.T_WAVE_UV),
        ):
            if tracker.active or met:
                tracker.update(now_s, now_s - level.age_s, size_uv, met or size_uv >= limit.EDGE_UV, met, events)
