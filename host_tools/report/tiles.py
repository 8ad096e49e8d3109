"""The few figures that stand under the finding, and what the reviewer made of it."""

from collections.abc import Sequence
from typing import NamedTuple

from firmware.monitor.st.thresholds import EPISODE_S
from host_tools.exercise.figures import Figure
from host_tools.report.rows import ChangeRow
from host_tools.results.review import Review, Verdict
from host_tools.results.summary import Summary
from host_tools.timeline.episodes import JoinedEpisode
from host_tools.wording import counted, listed, percent, span


class ReviewNotes(NamedTuple):
    sentences: list[str]
    unmatched: list[Verdict]  # about nothing that the machine finds now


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


def _verdicts(review: Review, found: Sequence[JoinedEpisode | ChangeRow]) -> list[Verdict | None]:
    return [review.verdict_on(item.kind, item.start_s, item.end_s) for item in found]


def _tally(noun: str, verdicts: Sequence[Verdict | None]) -> str:
    given = [verdict and verdict.accepted for verdict in verdicts]
    words = ((True, "accepted"), (False, "rejected"), (None, "not reviewed"))
    parts = listed(f"{given.count(value)} {word}" for value, word in words if value in given)
    return f"Of {counted(len(verdicts), noun)}, {parts}."


def review_notes(review: Review, summary: Summary, changes: Sequence[ChangeRow]) -> ReviewNotes:
    on_episodes, on_changes = _verdicts(review, summary.episodes), _verdicts(review, changes)
    sentences = [_tally("episode", on_episodes)] if on_episodes else []
    pairs = zip(summary.episodes, on_episodes, strict=True)
    if rejected_s := sum(
        e.end_s - e.start_s for e, verdict in pairs if e.ischemic and verdict and not verdict.accepted
    ):
        left_s = max((summary.overall.ischemic_s or 0) - rejected_s, 0)
        sentences.append(f"Without the rejected, ischemic time is {span(left_s)}.")
    if on_changes:
        sentences.append(_tally("unflagged change", on_changes))
    placed = (*on_episodes, *on_changes, *_verdicts(review, review.machine.episodes if review.machine else ()))
    return ReviewNotes(sentences, [verdict for verdict in review.verdicts if verdict not in placed])
