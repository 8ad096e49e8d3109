"""The ischemia rules for one lead: change from the patient's reference, or the paper's absolute levels."""

from typing import NamedTuple

from firmware.monitor import thresholds as limit
from firmware.monitor.episodes import EpisodeTracker
from firmware.monitor.events import EpisodeKind, Event, LeadSource, LeadSt, Notice, NoticeKind
from firmware.monitor.leads import territory_of
from firmware.monitor.levels import Level
from firmware.monitor.reference import Reference
from firmware.monitor.settings import Method, Mode, MonitorSettings

# What else moves the ST level sets the least deviation that counts.
LONE_EPISODE_UV = 2 * limit.EPISODE_UV  # in a noisy lead, if one electrode could explain it
NOISE_FACTOR = 4  # times the standard error
UNREST_FACTOR = 5  # times the patient's own wandering at rest
RESTING_SHARE = 0.4  # of a large resting level, which swells and shrinks with the QRS
# Motion in step with the heart survives averaging, for the minute or two that steps and beats stay in phase.
IN_STEP_UV = 25  # RMS movement of the TP segments that betrays it
MOTION_PATIENCE = 5
MARGINAL_UV = 150  # at rates with no TP segment it stays under this, and is over sooner
NOISY_PATIENCE = 3
NORMALLY_INVERTED = ("aVR", "V1", "III")


class Scene(NamedTuple):
    """What all leads together say about a reading."""

    lone: bool  # one electrode could explain their deviations
    recovering: bool  # all that have moved are `normalising`
    motion_uv: float  # RMS movement of their TP segments lately


class LeadRules:
    def __init__(self, lead: str, settings: MonitorSettings) -> None:
        self.lead = lead
        self.reference = Reference()
        self._paper = settings.method == Method.PAPER
        self._treadmill = settings.mode == Mode.TREADMILL
        self.depression, self.elevation, self.inversion = (EpisodeTracker(kind, lead) for kind in EpisodeKind)
        self.unmeasured = LeadSt(lead, None, None, None, None, 0.0, LeadSource.NONE)
        self.motion_uv = 0.0  # how far a noisy lead's TP segment has moved
        self.trusted = False  # the last level came from this lead's own electrodes

    @property
    def trackers(self) -> tuple[EpisodeTracker, ...]:
        return self.depression, self.elevation, self.inversion

    @property
    def flagged_s(self) -> float | None:
        """When the open ST episode, if there is one, was flagged."""
        return self.depression.flagged_s or self.elevation.flagged_s

    def restart(self, reference: Reference, events: list[Event]) -> None:
        for tracker in self.trackers:
            tracker.close(events)
        self.reference = reference

    def measure(self, now_s: float, level: Level | None, fast: bool, events: list[Event]) -> LeadSt:
        self.trusted = level is not None and level.source is not LeadSource.RECONSTRUCTED
        self.motion_uv = 0.0
        if not self.trusted:
            for tracker in self.trackers:
                tracker.miss(events)
        if level is None:
            return self.unmeasured
        if self.trusted and not self.reference.ready:
            self.reference.learn(level)
            if self.reference.ready:
                self.check_rest(now_s, self.reference.st80_uv, events)
        if self.trusted:
            self.reference.undo_shift(level)
        st_uv = round(level.st60_uv if fast else level.st80_uv)
        deviation_uv = round(self.reference.deviation_uv(level, fast)) if self.reference.ready else None
        slope, t_uv = round(level.slope_uv_per_s), round(level.t_uv)
        if self.trusted and level.noisy and level.diastole_uv is not None:
            self.motion_uv = level.diastole_uv - self.reference.diastole_uv
        # 1 without noise; the least above 0 where the error may reach the edge of an episode.
        error_uv = max(level.noise_uv, abs(self.motion_uv) / 2) if self.trusted else limit.EDGE_UV
        quality = max(round(100 - 100 * error_uv / limit.EDGE_UV), 1) / 100
        return LeadSt(self.lead, st_uv, deviation_uv, slope, t_uv, quality, level.source)

    def too_high(self, st_uv: float) -> bool:
        anterior = territory_of(self.lead) == "anterior"
        return st_uv > (limit.RESTING_ANTERIOR_ELEVATION_UV if anterior else limit.RESTING_ELEVATION_UV)

    def check_rest(self, now_s: float, st_uv: float, events: list[Event]) -> None:
        """A rule about change would stay silent about a level that is wrong from the start, or has crept there."""
        facing_uv = -st_uv if self.lead == "aVR" else st_uv  # aVR looks at the heart from the opposite side
        known = self.reference.abnormal
        self.reference.abnormal = facing_uv < -limit.RESTING_DEPRESSION_UV or self.too_high(facing_uv)
        if self.reference.abnormal and not known:
            events.append(Notice(now_s, NoticeKind.RESTING_ST, self.lead, round(st_uv)))

    def normalising(self, lead: LeadSt) -> bool:
        """A rise that stays under zero or returns to an earlier resting level; a steep segment that settles to zero."""
        if (lead.deviation_uv or 0) > 0:
            return (lead.st_uv or 0) < max(0, self.reference.highest_uv + limit.EDGE_UV)
        return (lead.st_uv or 0) > -limit.EDGE_UV and (lead.slope_uv_per_s or 0) > limit.RISING_UV_PER_S

    def judge(self, now_s: float, level: Level, lead: LeadSt, scene: Scene, events: list[Event]) -> None:
        if self._paper:
            self._judge_as_published(now_s, level, lead.st_uv or 0, events)
            return
        if lead.deviation_uv is None:
            return
        at_s = now_s - level.age_s
        patience = NOISY_PATIENCE if level.noisy and abs(lead.deviation_uv) < MARGINAL_UV else 1
        patience = MOTION_PATIENCE if scene.motion_uv > IN_STEP_UV else patience
        for tracker, sign in ((self.depression, -1), (self.elevation, 1)):
            size_uv = sign * lead.deviation_uv
            if tracker.active or size_uv >= limit.EDGE_UV:
                counts = not scene.recovering and size_uv >= self._least_uv(level, sign, scene)
                tracker.update(now_s, at_s, size_uv, size_uv >= limit.EDGE_UV, counts, events, patience)
        if self._treadmill and self.depression.active and self.depression.at_peak(-lead.deviation_uv):
            self.depression.equivocal = level.slope_uv_per_s > limit.RISING_UV_PER_S
        inverted = level.t_uv <= -limit.EDGE_UV and self.reference.t_uv >= limit.T_WAVE_UV
        if self.inversion.active or inverted:
            # A depressed ST segment drags the start of the T wave down with it; that is no inversion.
            deep = level.t_uv <= min(0.0, level.st80_uv) - self._least_uv(level, -1, scene)
            counts = deep and self.lead not in NORMALLY_INVERTED
            self.inversion.update(now_s, at_s, -level.t_uv, inverted, counts, events, patience)

    def _least_uv(self, level: Level, sign: int, scene: Scene) -> float:
        """The smallest change in one direction that counts now."""
        least_uv = LONE_EPISODE_UV if scene.lone and level.noisy else limit.EPISODE_UV
        least_uv += max(round(sign * self.motion_uv), 0)
        resting_uv = max(UNREST_FACTOR * self.reference.unrest_uv, RESTING_SHARE * abs(self.reference.st80_uv))
        return max(least_uv, NOISE_FACTOR * level.noise_uv, resting_uv)

    def _judge_as_published(self, now_s: float, level: Level, st_uv: float, events: list[Event]) -> None:
        flat = level.slope_uv_per_s <= limit.RISING_UV_PER_S
        for tracker, size_uv, met in (
            (self.depression, -st_uv, st_uv <= -limit.PAPER_ST_UV and flat),
            (self.elevation, st_uv, st_uv >= limit.PAPER_ST_UV),
            (self.inversion, -level.t_uv, level.t_uv <= -limit.T_WAVE_UV),
        ):
            if tracker.active or met:
                tracker.update(now_s, now_s - level.age_s, size_uv, met or size_uv >= limit.EDGE_UV, met, events)
