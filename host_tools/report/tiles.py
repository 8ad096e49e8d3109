"""The few figures that stand under the finding."""

from firmware.monitor.st.thresholds import EPISODE_S
from host_tools.exercise.figures import Figure
from host_tools.findings.summary import Summary
from host_tools.wording import counted, percent, span


def overview_figures(summary: Summary) -> list[Figure]:
    overall, rhythm = summary.overall, summary.rhythm.overall
    rate = Figure("Heart rate")
    if overall.mean_rate_bpm:
        steady = overall.min_rate_bpm == overall.max_rate_bpm
        remark = "mean" if steady else f"mean; from {overall.min_rate_bpm} to {overall.max_rate_bpm}"
        rate = Figure(rate.name, f"{overall.mean_rate_bpm} beats/min", remark)
    ectopic = f"{rhythm.ventricular} V, {rhythm.supraventricular} S; {counted(rhythm.pauses, 'pause')}"
    figures = [rate, Figure("Beats", f"{overall.beats:,}".replace(",", "\u202f"), ectopic)]
    if overall.measured_s < EPISODE_S:
        return figures
    count = sum(episode.ischemic for episode in summary.episodes)
    measured = f"{span(overall.measured_s)}, in one lead or more"
    return [
        Figure(
            "Ischemic time", span(overall.ischemic_s or 0), f"{counted(count, 'ST episode')} where measured", count > 0
        ),
        Figure("Measured", percent(overall.measured_s / summary.duration_s), measured),
        *figures,
    ]
