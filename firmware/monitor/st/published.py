"""The rules of Papaloukas et al. (2000), for `--method paper`. They use the absolute level and no reference."""

from firmware.monitor.st.levels import Level
from firmware.monitor.st.thresholds import RISING_UV_PER_S, T_WAVE_UV

PAPER_ST_UV = 80


def published_rules(level: Level, st_uv: float) -> tuple[tuple[float, bool], ...]:
    """The size and whether the rule is met, for each `EpisodeKind` in turn."""
    return (
        (-st_uv, st_uv <= -PAPER_ST_UV and level.slope_uv_per_s <= RISING_UV_PER_S),
        (st_uv, st_uv >= PAPER_ST_UV),
        (-level.t_uv, level.t_uv <= -T_WAVE_UV),
    )
