"""One lead: its references, and the deviations from them that are open."""

from firmware.monitor.events import EpisodeKind, Event
from firmware.monitor.leads import facing
from firmware.monitor.st.episodes import Deviation, Phase, Tracker
from firmware.monitor.st.evidence import Hold, Scene, Seen, Stepped, explain, explain_t_wave, is_drift
from firmware.monitor.st.levels import Level
from firmware.monitor.st.published import published_rules
from firmware.monitor.st.reference import Reference
from firmware.monitor.st.thresholds import AMBER_UV, EDGE_UV, EPISODE_UV, T_WAVE_UV

DRIFT_UV = 150  # from hook-up: half again the limit, since a day's normal drift is part of it
NORMALLY_INVERTED = ("aVR", "V1", "III")


class LeadWatch:
    def __init__(self, lead: str) -> None:
        self.lead = lead
        self._facing = facing(lead)
        self._depression, self._elevation, self._inversion = (Tracker(kind, lead) for kind in EpisodeKind)
        sunk, risen = Tracker(self._depression.kind, lead), Tracker(self._elevation.kind, lead)
        self._ways = (-1, self._depression, sunk), (1, self._elevation, risen)
        self.trackers = self._depression, self._elevation, self._inversion, sunk, risen
        self.reference: Reference | None = None
        self.stepped: Stepped | None = None  # for as long as a deviation is open

    @property
    def open(self) -> list[Tracker]:
        return [tracker for tracker in self.trackers if tracker.phase is not Phase.QUIET]

    @property
    def in_episode(self) -> bool:
        return self._depression.in_episode or self._elevation.in_episode

    def judge(self, level: Level, scene: Scene, events: list[Event]) -> None:
        if self.reference is None:
            return
        hookup, recent = self.reference.hookup, self.reference.recent
        now_s, at_s, fast = scene.now_s, scene.now_s - level.age_s, scene.fast
        st_uv, recent_uv, hookup_uv = round(level.st_uv(fast)), round(recent.st_uv(fast)), round(hookup.st_uv(fast))
        for sign, tracker, drift in self._ways:
            if (size_uv := sign * (st_uv - recent_uv)) >= EDGE_UV:
                settling = size_uv < -sign * recent_uv / 2 and sign * (level.j_uv - recent.j_uv) < AMBER_UV
                verdict = explain(self._seen(sign, st_uv, recent_uv, level, recent, scene))
                tracker.beyond(
                    now_s, Deviation(at_s, size_uv, *verdict, level.noisy, recent_uv, scene.point_ms, settling), events
                )
            elif tracker.phase is not Phase.QUIET:
                tracker.within(now_s, events)
            # What the recent reference has followed is still a change from hook-up.
            if (
                (size_uv := sign * (st_uv - hookup_uv)) >= DRIFT_UV
                and (drift.phase is not Phase.QUIET or not (tracker.hold or tracker.in_episode))  # or it shows
                and is_drift(self._seen(sign, st_uv, hookup_uv, level, hookup, scene))
            ):
                deviation = Deviation(at_s, size_uv, Hold.DRIFT, DRIFT_UV, False, hookup_uv, scene.point_ms)
                drift.beyond(now_s, deviation, events)
            elif drift.phase is not Phase.QUIET:
                drift.within(now_s, events)
        self._judge_t(level, recent, scene, events)
        if self.stepped and not self.open:
            self.stepped = None

    def _seen(self, sign: int, st_uv: float, from_uv: float, level: Level, reference: Level, scene: Scene) -> Seen:
        if self._facing > 0:
            return Seen(sign, st_uv, from_uv, level, reference, self.stepped, scene)
        stepped = self.stepped and Stepped(self.stepped.cause, -self.stepped.before_uv, -self.stepped.after_uv)
        return Seen(-sign, -st_uv, -from_uv, level.mirrored(), reference.mirrored(), stepped, scene)

    def _judge_t(self, level: Level, recent: Level, scene: Scene, events: list[Event]) -> None:
        tracker = self._inversion
        # A depressed ST segment drags the start of the T wave down with it; that is no inversion.
        depth_uv = min(0.0, level.st80_uv) - level.t_uv
        if (
            depth_uv >= EDGE_UV
            and (recent.t_uv >= T_WAVE_UV or tracker.in_episode)
            and self.lead not in NORMALLY_INVERTED
        ):
            verdict = explain_t_wave(Seen(-1, -depth_uv, 0.0, level, recent, self.stepped, scene))
            tracker.beyond(
                scene.now_s, Deviation(scene.now_s - level.age_s, -level.t_uv, *verdict, level.noisy), events
            )
        elif tracker.phase is not Phase.QUIET:
            tracker.within(scene.now_s, events)

    def judge_as_published(self, level: Level, scene: Scene, events: list[Event]) -> None:
        rules = published_rules(level, level.st_uv(scene.fast))
        for tracker, (size_uv, met) in zip(self.trackers, rules, strict=False):
            if size_uv >= EDGE_UV:
                point_ms = None if tracker is self._inversion else scene.point_ms
                verdict = None if met else Hold.SIZE, EPISODE_UV
                tracker.beyond(
                    scene.now_s, Deviation(scene.now_s - level.age_s, size_uv, *verdict, False, 0, point_ms), events
                )
            elif tracker.phase is not Phase.QUIET:
                tracker.within(scene.now_s, events)

    def miss(self, now_s: float, events: list[Event]) -> None:
        for tracker in self.trackers:
            tracker.miss(now_s, events)

    def close(self, events: list[Event]) -> None:
        for tracker in self.open:
            tracker.close(events)
