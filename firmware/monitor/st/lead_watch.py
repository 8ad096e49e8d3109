"""One lead: the deviations from its references that are open in it."""

from firmware.monitor.events import EpisodeKind, Event, NoticeKind
from firmware.monitor.leads import facing
from firmware.monitor.st.episodes import Tracker
from firmware.monitor.st.evidence import Hold, Scene, Seen, explain, explain_t_wave, is_drift
from firmware.monitor.st.levels import Level
from firmware.monitor.st.published import published_rules
from firmware.monitor.st.thresholds import EDGE_UV, EPISODE_UV, T_WAVE_UV

DRIFT_UV = 150  # from hook-up: half again the limit, since a day's normal drift is part of it
NORMALLY_INVERTED = ("aVR", "V1", "III")


class LeadWatch:
    def __init__(self, lead: str) -> None:
        self.lead = lead
        self._facing = facing(lead)
        self._depression, self._elevation, self._inversion = (Tracker(kind, lead) for kind in EpisodeKind)
        self._sunk, self._risen = Tracker(self._depression.kind, lead), Tracker(self._elevation.kind, lead)
        self._trackers = self._depression, self._elevation, self._inversion, self._sunk, self._risen
        self.open: list[Tracker] = []

    @property
    def in_episode(self) -> bool:
        return self._depression.flagged_s is not None or self._elevation.flagged_s is not None

    def judge(
        self, level: Level, hookup: Level, recent: Level, scene: Scene, step_uv: float, events: list[Event]
    ) -> None:
        if self._facing < 0:
            self._judge_st(level.mirrored(), hookup.mirrored(), recent.mirrored(), scene, -step_uv, events)
        else:
            self._judge_st(level, hookup, recent, scene, step_uv, events)
        self._judge_t(level, recent, scene, events)
        self.open = [tracker for tracker in self._trackers if tracker.active]

    def _judge_st(
        self, level: Level, hookup: Level, recent: Level, scene: Scene, step_uv: float, events: list[Event]
    ) -> None:
        now_s, at_s = scene.now_s, scene.now_s - level.age_s
        st_uv, recent_uv, hookup_uv = level.st_uv(scene.fast), recent.st_uv(scene.fast), hookup.st_uv(scene.fast)
        ways = (-self._facing, self._depression, self._sunk), (self._facing, self._elevation, self._risen)
        for sign, tracker, drift in ways:
            if (size_uv := sign * (st_uv - recent_uv)) >= EDGE_UV:
                if scene.step is NoticeKind.POSTURE_SHIFT:
                    tracker.turned_uv = max(tracker.turned_uv, sign * step_uv)
                elif scene.step is NoticeKind.ELECTRODE_SHIFT:
                    tracker.moved_uv = max(tracker.moved_uv, sign * step_uv)
                seen = Seen(sign, st_uv, recent_uv, level, recent, tracker.turned_uv, tracker.moved_uv, scene)
                tracker.beyond(
                    now_s,
                    at_s,
                    size_uv,
                    explain(seen),
                    level.noisy,
                    events,
                    (round(self._facing * recent_uv), 60 if scene.fast else 80),
                )
            elif tracker.active:
                tracker.within(events)
            # What the recent reference has followed is still a change from hook-up.
            if (
                (size_uv := sign * (st_uv - hookup_uv)) >= DRIFT_UV
                and (drift.active or not (tracker.hold or tracker.lit))  # else it is on show already
                and is_drift(Seen(sign, st_uv, hookup_uv, level, hookup, 0.0, 0.0, scene))
            ):
                drift.beyond(
                    now_s,
                    at_s,
                    size_uv,
                    (Hold.DRIFT, DRIFT_UV),
                    False,
                    events,
                    (round(self._facing * hookup_uv), 60 if scene.fast else 80),
                )
            elif drift.active:
                drift.within(events)

    def _judge_t(self, level: Level, recent: Level, scene: Scene, events: list[Event]) -> None:
        tracker = self._inversion
        # A depressed ST segment drags the start of the T wave down with it; that is no inversion.
        depth_uv = min(0.0, level.st80_uv) - level.t_uv
        was_upright = recent.t_uv >= T_WAVE_UV or tracker.flagged_s is not None
        if depth_uv >= EDGE_UV and was_upright and self.lead not in NORMALLY_INVERTED:
            if scene.step:
                tracker.turned_uv = EPISODE_UV
            verdict = explain_t_wave(Seen(-1, -depth_uv, 0.0, level, recent, tracker.turned_uv, 0.0, scene))
            tracker.beyond(scene.now_s, scene.now_s - level.age_s, -level.t_uv, verdict, level.noisy, events)
        elif tracker.active:
            tracker.within(events)

    def judge_as_published(self, level: Level, scene: Scene, events: list[Event]) -> None:
        rules = published_rules(level, level.st_uv(scene.fast))
        for tracker, (size_uv, met) in zip((self._depression, self._elevation, self._inversion), rules, strict=True):
            if size_uv >= EDGE_UV:
                verdict = None if met else Hold.SIZE, EPISODE_UV
                tracker.beyond(scene.now_s, scene.now_s - level.age_s, size_uv, verdict, False, events)
            elif tracker.active:
                tracker.within(events)
        self.open = [tracker for tracker in self._trackers if tracker.active]

    def miss(self, events: list[Event]) -> None:
        for tracker in self.open:
            tracker.miss(events)
        self.open = [tracker for tracker in self.open if tracker.active]

    def close(self, events: list[Event]) -> None:
        for tracker in self.open:
            tracker.close(events)
        self.open = []
