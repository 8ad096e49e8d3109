"""The summary of one recording: as data (summary.json holds the same fields) and as closing text."""

import json
import textwrap
from dataclasses import asdict, dataclass

from firmware.monitor.events import EpisodeKind
from firmware.monitor.leads import DERIVED_LEADS
from firmware.monitor.settings import Method, Mode, MonitorSettings
from firmware.version import DISCLAIMER, VERSION
from host_tools.exercise.clock import ExerciseClock
from host_tools.exercise.figures import key_figures
from host_tools.exercise.plan import ExerciseTest
from host_tools.exercise.result import ExerciseResult, exercise_result
from host_tools.formats.ishne import PACEMAKER_NOTE
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.resting.intervals import RestingEcg, resting_ecg
from host_tools.results.finding import Finding, find, with_rhythm
from host_tools.results.rhythm import RhythmSummary, summarize_rhythm
from host_tools.results.rhythm_words import rhythm_sentence
from host_tools.timeline.episodes import KIND_NAMES, OTHER_TERRITORY, JoinedEpisode, ischemic_spans, join_episodes
from host_tools.timeline.history import History
from host_tools.timeline.periods import LeadFigures, Period, hours, lead_figures, period
from host_tools.wording import clock, counted, extent, for_terminal, listed, microvolts, span

FORMAT_VERSION = 1
SIMULATED_NOTE = "SIMULATED DATA: made by a simulator, not measured on a patient."
PAPER_DOUBT = "the published methods cannot tell noise from an ECG"
EPISODES_DESCRIBED = 12
TEXT_COLUMNS = 110


@dataclass(frozen=True)
class Summary:
    name: str
    patient: str
    simulated: bool
    started: str | None  # ISO 8601
    duration_s: float
    rate_hz: float
    settings: MonitorSettings
    finding: Finding
    overall: Period
    episodes: tuple[JoinedEpisode, ...]
    leads: tuple[LeadFigures, ...]
    hours: tuple[Period, ...]
    exercise: ExerciseResult | None
    warnings: tuple[str, ...]
    rhythm: RhythmSummary
    resting: RestingEcg | None = None
    folder: str = ""  # where the results were written, if they were
    files: tuple[str, ...] = ()


def summarize(
    history: History,
    info: SourceInfo,
    settings: MonitorSettings,
    test: ExerciseTest | None = None,
    source: EcgSource | None = None,
) -> Summary:
    """Without `source`, the signal itself, there are no intervals of a resting ECG."""
    ischemic, episodes = ischemic_spans(history), join_episodes(history)
    overall = period(history, 0.0, history.duration_s, ischemic)
    leads = [lead_figures(history, column) for column in range(len(history.leads))]
    warnings = list(info.warnings)
    if unused := [lead for lead in info.leads if lead not in history.leads and lead not in DERIVED_LEADS]:
        warnings.append(f"the monitor takes eight leads; not analysed: {listed(unused)} (see --leads)")
    exercise = exercise_result(history, test or ExerciseTest()) if test or settings.mode == Mode.TREADMILL else None
    doubt = PAPER_DOUBT if settings.method == Method.PAPER else exercise.doubt if exercise else ""
    phases = ExerciseClock(exercise.exercise_start_s, exercise.exercise_end_s) if exercise else ExerciseClock()
    when = phases.__call__
    by_hour = tuple(hours(history, ischemic))
    rhythm = summarize_rhythm(history, by_hour, exercise)
    return Summary(
        info.name,
        info.patient.label,
        info.simulated,
        info.started.isoformat(timespec="seconds") if info.started else None,
        round(history.duration_s, 3),
        info.rate_hz,
        settings,
        with_rhythm(find(history, overall, leads, episodes, PACEMAKER_NOTE in warnings, doubt, when), rhythm, when),
        overall,
        tuple(episodes),
        tuple(leads),
        by_hour,
        exercise,
        tuple(warnings),
        rhythm,
        resting=resting_ecg(source, history, phases.start_s) if source else None,
    )


def to_json(summary: Summary) -> str:
    fields = {"format": FORMAT_VERSION, "software": f"jpoint {VERSION}", "disclaimer": DISCLAIMER, **asdict(summary)}
    del fields["folder"]  # results can be moved
    return json.dumps(fields, indent=1, allow_nan=False) + "\n"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, TEXT_COLUMNS, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)


def _episode_lines(summary: Summary) -> list[str]:
    lines = []
    for episode in summary.episodes[:EPISODES_DESCRIBED]:
        when = f"{clock(episode.start_s)} to {clock(episode.end_s)}"
        for part in episode.territories:
            placed = part.territory != OTHER_TERRITORY and part.kind != EpisodeKind.ST_DEPRESSION
            territory = f", {part.territory}" if placed else ""
            lines.append(
                f"    {when:<21}{KIND_NAMES[part.kind]}{territory} ({', '.join(part.leads)}): "
                f"{microvolts(part.peak_uv)} in {part.peak_lead}{', equivocal' * part.equivocal}"
            )
            when = ""
    if (more := len(summary.episodes) - EPISODES_DESCRIBED) > 0:
        lines.append(f"    and {more} more")
    return ["  Episodes" + " (from the start of the recording)" * bool(summary.exercise) + ":", *lines] if lines else []


def describe(summary: Summary) -> str:
    """The closing text of a command."""
    overall = summary.overall
    title = f"{summary.name}: {span(summary.duration_s)}, {counted(len(summary.leads), 'lead')}, "
    title += counted(overall.beats, "beat") + (f" ({overall.ectopic_beats} ectopic)" if overall.ectopic_beats else "")
    if overall.mean_rate_bpm:
        title += f", {extent(overall.min_rate_bpm, overall.max_rate_bpm)} beats/min"
    lines = [title, *([f"  {SIMULATED_NOTE}"] if summary.simulated else []), _wrapped(summary.finding.sentence)]
    lines += [_wrapped(limit) for limit in summary.finding.limits]
    lines += [_wrapped(text) for text in [rhythm_sentence(summary.rhythm)] if text]
    lines += _episode_lines(summary)
    if summary.exercise:
        lines += [_wrapped(f"{figure.name}: {figure.text}") for figure in key_figures(summary.exercise) if figure.value]
        lines += [_wrapped(note) for note in summary.exercise.notes]
    lines += [_wrapped(f"Warning: {warning}") for warning in summary.warnings]
    if summary.folder:
        lines.append(
            f"  Results in {summary.folder}" + ("; open report.html" if "report.html" in summary.files else "")
        )
    return for_terminal(part for line in (*lines, DISCLAIMER) for part in line.split("\n"))
