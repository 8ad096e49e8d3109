"""The summary as a command prints it at its end. It never names the patient, since terminals are logged."""

import textwrap

from firmware.monitor.events import EpisodeKind
from firmware.version import DISCLAIMER
from host_tools.exercise.figures import key_figures
from host_tools.findings.episodes import KIND_NAMES, OTHER_TERRITORY
from host_tools.findings.review import Review, ReviewState
from host_tools.findings.rhythm_words import rhythm_sentence
from host_tools.findings.summary import SIMULATED_NOTE, Summary
from host_tools.wording import clock, counted, extent, for_terminal, microvolts, span

LINES_DESCRIBED = 12  # of episodes, and of the diary
TEXT_COLUMNS = 110
_ELAPSED = " (from the start of the recording)"  # where the sentences may use another clock


def _wrapped(text: str) -> str:
    return textwrap.fill(text, TEXT_COLUMNS, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)


def _episode_lines(summary: Summary) -> list[str]:
    lines = []
    for episode in summary.episodes[:LINES_DESCRIBED]:
        when = f"{clock(episode.start_s)} to {clock(episode.end_s)}"
        for part in episode.territories:
            placed = part.territory != OTHER_TERRITORY and part.kind != EpisodeKind.ST_DEPRESSION
            territory = f", {part.territory}" if placed else ""
            lines.append(
                f"    {when:<21}{KIND_NAMES[part.kind]}{territory} ({', '.join(part.leads)}): "
                f"{microvolts(part.peak_uv)} in {part.peak_lead}{', equivocal' * part.equivocal}"
            )
            when = ""
    if (more := len(summary.episodes) - LINES_DESCRIBED) > 0:
        lines.append(f"    and {more} more")
    return [f"  Episodes{_ELAPSED * bool(summary.exercise or summary.started)}:", *lines] if lines else []


def _review_lines(review: Review) -> list[str]:
    lines = [f"Reviewer: {review.conclusion}"] * bool(review.conclusion)
    if review.state is ReviewState.SIGNED:
        lines.append(
            f"Version {review.version}, signed by {review.signatures[-1].name} at {review.signatures[-1].signed}."
        )
    elif review.edits:
        lines.append(f"With the reviewer's {counted(review.edits, 'edit')}, not signed:")
    return list(map(_wrapped, lines))


def describe(summary: Summary) -> str:
    """The closing text of a command."""
    overall = summary.overall
    title = f"{summary.name}: {span(summary.duration_s)}, {counted(len(summary.leads), 'lead')}, "
    title += counted(overall.beats, "beat") + (f" ({overall.ectopic_beats} ectopic)" if overall.ectopic_beats else "")
    if overall.mean_rate_bpm:
        title += f", {extent(overall.min_rate_bpm, overall.max_rate_bpm)} beats/min"
    lines = [title, *([f"  {SIMULATED_NOTE}"] if summary.simulated else []), *_review_lines(summary.review)]
    lines.append(_wrapped(summary.finding.sentence))
    lines += [_wrapped(limit) for limit in summary.finding.limits]
    lines += [_wrapped(text) for text in [rhythm_sentence(summary.rhythm)] if text]
    lines += _episode_lines(summary)
    for entry in summary.diary[:LINES_DESCRIBED]:
        at = f"{clock(entry.time_s)} from the start"
        lines.append(_wrapped(f"Diary, {at}, {entry.text}: {entry.rhythm}. {entry.st}."))
    if summary.exercise:
        lines += [_wrapped(f"{figure.name}: {figure.text}") for figure in key_figures(summary.exercise) if figure.value]
        lines += [_wrapped(note) for note in summary.exercise.notes]
    lines += [_wrapped(f"Warning: {warning}") for warning in summary.warnings]
    if summary.folder:
        lines.append(
            f"  Results in {summary.folder}" + ("; open report.html" if "report.html" in summary.files else "")
        )
    return for_terminal(part for line in (*lines, DISCLAIMER) for part in line.split("\n"))
