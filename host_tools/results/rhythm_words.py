"""The rhythm summary in sentences."""

from collections.abc import Callable

from host_tools.results.rhythm import RhythmSummary, gravest
from host_tools.wording import clock, counted, extent, listed, percent


def alarm_sentence(rhythm: RhythmSummary, when: Callable[[float], str] = clock) -> str:
    """What must be read first; empty if there was no alarm."""
    parts = []
    for alarm in gravest(rhythm.alarms):
        alike = sum(other.kind == alarm.kind for other in rhythm.alarms)
        rate = f" at {alarm.rate_bpm} beats/min" if alarm.rate_bpm else ""
        times = f" ({alike} times, the longest" if alike > 1 else ""
        parts.append(f"{alarm.name.lower()}{times}{rate} from {when(alarm.start_s)}{')' * (alike > 1)}")
    return f"Rhythm alarm: {listed(parts)}." if parts else ""


def rhythm_sentence(rhythm: RhythmSummary) -> str:
    """The rate and all that was counted; empty if there were no beats."""
    whole = rhythm.overall
    if not whole.beats:
        return ""
    parts = [f"{extent(whole.min_rate_bpm, whole.max_rate_bpm)} beats/min"] if whole.mean_rate_bpm else []
    if whole.pauses:
        parts.append(f"{counted(whole.pauses, 'pause')} (longest {whole.longest_pause_s:.1f} s)")
    for origin, beats, groups in (
        ("ventricular", whole.ventricular, {"couplet": whole.couplets, "run": whole.runs}),
        ("supraventricular", whole.supraventricular, {"run": whole.supraventricular_runs}),
    ):
        among = listed(counted(count, group) for group, count in groups.items() if count)
        if beats:
            parts.append(counted(beats, f"{origin} beat") + (f" (with {among})" if among else ""))
    if not whole.ventricular + whole.supraventricular:
        parts.append("no ectopic beat found")
    if whole.paced_share:
        parts.append(f"{percent(whole.paced_share)} paced")
    if whole.unclassified:
        parts.append(f"{counted(whole.unclassified, 'beat')} not classified")
    return f"Rhythm: {'; '.join(parts)}."
