"""What a recording says about itself."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from cnative.frames import FrameLayout
from firmware.monitor.rhythm_limits import RhythmLimits
from firmware.monitor.settings import Method, Mode, MonitorSettings, Sex
from firmware.patient import one_line
from firmware.recorder import values
from firmware.version import VERSION

RATE_HZ = 500  # fixed by the format
SOURCE_WARNINGS = "source.warnings"  # a key of the settings


def _monitor_settings(field: Callable[[str], Any]) -> MonitorSettings:
    settings = MonitorSettings(
        method=Method(values.text(field("method"))),
        mode=Mode(values.text(field("mode"))),
        use_svd=values.typed(field("use_svd"), bool),
        sex=None if field("sex") is None else Sex(values.text(field("sex"))),
        age_years=None if field("age_years") is None else values.count(field("age_years")),
        st_limited=values.text(field("st_limited") or ""),
    )
    if field("rhythm_limits") is None:
        return settings
    stored = values.typed(field("rhythm_limits"), dict)
    stored.setdefault("pause_s", settings.limits.pause_s)  # 0.2.0 had no such limit
    limits = RhythmLimits(*(values.number(stored.get(limit.name)) for limit in fields(RhythmLimits)))
    return settings if limits == settings.limits else replace(settings, rhythm_limits=limits)


@dataclass(frozen=True)
class RecordingHeader:
    layout: FrameLayout
    monitor: MonitorSettings
    settings: dict[str, Any]  # the device's, for people to read; a replay needs only the two fields above
    simulated: bool
    started_unix_s: float
    clock_set: bool
    software: str = VERSION
    carried: dict[str, Any] | None = None  # the `Monitor.memory` that this recording was begun with
    # These place a recording that has no clock beside its neighbours.
    follows: int | None = None  # the ID of the device's recording before this one
    boot_id: str = ""
    since_boot_s: float = 0.0

    @property
    def source_warnings(self) -> list[str]:
        """What was doubted of a source other than the device's own chip."""
        stored = self.settings.get(SOURCE_WARNINGS)
        return (
            [one_line(line) for line in stored if isinstance(line, str) and one_line(line)]
            if isinstance(stored, list)
            else []
        )

    def encode(self) -> bytes:
        layout, monitor = self.layout, self.monitor
        return values.dump(
            {
                "software": self.software,
                "simulated": bool(self.simulated),
                "started_unix_s": self.started_unix_s,
                "clock_set": bool(self.clock_set),
                "leads": layout.leads,
                "channels": layout.channels,
                "off_masks": layout.off_masks,
                "uv_per_count": layout.uv_per_count,
                "method": monitor.method,
                "mode": monitor.mode,
                "use_svd": monitor.use_svd,
                "st_limited": monitor.st_limited,
                "sex": monitor.sex,
                "age_years": monitor.age_years,
                "rhythm_limits": asdict(monitor.limits),
                "carried": self.carried,
                "follows": self.follows,
                "boot_id": self.boot_id,
                "since_boot_s": self.since_boot_s,
                "settings": self.settings,
            }
        )

    @classmethod
    def decode(cls, payload: bytes) -> "RecordingHeader":
        field = values.load(payload, dict).get
        leads = tuple(map(values.text, values.typed(field("leads"), list)))
        if len(set(leads)) < len(leads):
            raise ValueError("two leads have one name")
        return cls(
            FrameLayout(
                leads,
                tuple(map(values.count, values.typed(field("channels"), list))),
                tuple(map(values.count, values.typed(field("off_masks"), list))),
                values.number(field("uv_per_count")),
            ),
            _monitor_settings(field),
            values.typed(field("settings"), dict),
            values.typed(field("simulated"), bool),
            values.number(field("started_unix_s")),
            values.typed(field("clock_set"), bool),
            values.text(field("software")),
            None if field("carried") is None else values.typed(field("carried"), dict),
            None if field("follows") is None else values.count(field("follows")),
            values.text(field("boot_id", "")),
            values.number(field("since_boot_s", 0.0)),
        )
