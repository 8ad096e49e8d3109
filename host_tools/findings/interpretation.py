"""A study with its edits applied. Every view, table and export reads this, so no two can disagree."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from firmware.monitor.events import EpisodeKind
from firmware.monitor.rhythm.sequence import ATRIAL_KINDS
from firmware.monitor.settings import Method, Mode
from firmware.monitor.st.thresholds import WIDE_QRS_MS
from host_tools.exercise.clock import ExerciseClock
from host_tools.exercise.result import ExerciseResult, exercise_result
from host_tools.findings.beat_edits import edited_history
from host_tools.findings.conclusion import Conclusion, conclude
from host_tools.findings.diary import diary_lines
from host_tools.findings.episodes import KIND_NAMES, ischemic_spans
from host_tools.findings.exercise_words import exercise_statements
from host_tools.findings.finding import GRAVITY
from host_tools.findings.limits import coverage, other_notices, provenance
from host_tools.findings.listing import list_findings
from host_tools.findings.resting_words import inverted_t_waves
from host_tools.findings.review import review_of
from host_tools.findings.rhythm import RhythmSummary, summarize_rhythm
from host_tools.findings.rhythm_words import Statement, rhythm_statements
from host_tools.findings.st_words import Outcome, st_statement
from host_tools.findings.standing import standing_history
from host_tools.findings.summary import Summary
from host_tools.findings.variability import variability
from host_tools.resting.intervals import SHORT_RECORDING_S, RestingEcg
from host_tools.study.history import overlap_s
from host_tools.study.options import known_fields
from host_tools.study.periods import LeadFigures, Period, hours, lead_figures, period
from host_tools.study.plan import ExerciseTest
from host_tools.study.study import Study
from host_tools.wording import clock, listed

PAPER_DOUBT = "the published methods cannot tell noise from an ECG"
NOT_JUDGED = "Q waves and hypertrophy are not judged."
HOLTER_S = 1800  # from this length on, a recording is read by the hour and by the time of day


class Interpretation:
    """`history` is what stands after the review, `findings` the list with its verdicts, `summary` the figures."""

    def __init__(self, study: Study, earlier: "Interpretation | None" = None) -> None:
        """`earlier` is that of another state of the same study, and spares working out the machine's reading again."""
        self.study = study
        edited = edited_history(study)
        self.findings, self._unmatched = list_findings(edited, study.history, study.edits)
        self.history = standing_history(edited, self.findings, study.edits)
        same = earlier and earlier.study.about.analysis_id == study.about.analysis_id
        self._machine: Conclusion | None = earlier._machine if earlier and same else None

    @cached_property
    def exercise(self) -> ExerciseResult | None:
        test = self.study.exercise
        tested = test or self.study.settings.mode == Mode.TREADMILL
        return exercise_result(self.history, test or ExerciseTest(), self.study.patient.sex) if tested else None

    @property  # a cached method would be a circle of references, which keeps a day's arrays after every edit
    def when(self) -> Callable[[float], str]:
        """Puts a time into words: on the exercise clock, as the time of day, or else from the start."""
        if self.exercise and self.exercise.exercise_start_s is not None:
            return ExerciseClock(self.exercise.exercise_start_s, self.exercise.exercise_end_s).__call__
        return self.when_recorded

    def when_recorded(self, time_s: float) -> str:
        """The same without the exercise clock."""
        return self.study.about.clock.words(time_s) if self.tells_time_of_day else clock(time_s)

    @property
    def tells_time_of_day(self) -> bool:
        return self.history.duration_s >= HOLTER_S and self.study.about.clock.started is not None

    @cached_property
    def _overall(self) -> Period:
        return period(self.history, 0.0, self.history.duration_s, ischemic_spans(self.history))

    @cached_property
    def _hours(self) -> tuple[Period, ...]:
        return tuple(hours(self.history, ischemic_spans(self.history)))

    @cached_property
    def _leads(self) -> tuple[LeadFigures, ...]:
        return tuple(lead_figures(self.history, column) for column in range(len(self.history.leads)))

    @cached_property
    def _rhythm(self) -> RhythmSummary:
        return summarize_rhythm(self.history, self._hours, self.exercise, self.study.about, self.when)

    @cached_property
    def _resting(self) -> RestingEcg | None:
        stored = self.study.about.resting
        if not stored:
            return None
        ecg = RestingEcg(**known_fields(RestingEcg, stored))
        atrial = ((span.start_s, span.end_s) for span in self.history.rhythms if span.kind in ATRIAL_KINDS)
        no_p_waves = 2 * overlap_s(atrial, ecg.start_s, ecg.end_s) > ecg.end_s - ecg.start_s
        return replace(ecg, pr_ms=None) if no_p_waves else ecg

    @cached_property
    def conclusion(self) -> Conclusion:
        history, about, overall, leads = self.history, self.study.about, self._overall, self._leads
        doubt = PAPER_DOUBT if about.settings.method == Method.PAPER else self.exercise.doubt if self.exercise else ""
        st = st_statement(history, self.findings, overall, leads, about, doubt, self.when)
        strip = self._resting if history.duration_s < SHORT_RECORDING_S else None
        said = [*rhythm_statements(self._rhythm, strip, self.when), *exercise_statements(self.exercise)]
        if strip and strip.qrs_ms < WIDE_QRS_MS and (inverted := inverted_t_waves(history)):
            name = KIND_NAMES[EpisodeKind.T_INVERSION]
            said.append(Statement(GRAVITY.index(EpisodeKind.T_INVERSION), name, f"{name} in {listed(inverted)}."))
        whole_strip = bool(strip) and not doubt and all(lead.measured_share for lead in leads)
        proves = st.outcome == Outcome.NO_EPISODE or (st.outcome == Outcome.LEVELS_ONLY and whole_strip)
        limits = (
            *coverage(overall, leads),
            *other_notices(history),
            *provenance(history, about),
            *[NOT_JUDGED] * bool(strip),
        )
        return conclude(st, said, self._rhythm, limits, proves and not about.from_tables)

    @property
    def machine_conclusion(self) -> Conclusion:
        """Before any edit."""
        if self._machine is None:
            self._machine = (Interpretation(self.study.unedited()) if self.study.log else self).conclusion
        return self._machine

    @cached_property
    def summary(self) -> Summary:
        study, about, history = self.study, self.study.about, self.history
        machine, started = self.machine_conclusion, about.clock.at(0)
        return Summary(
            name=about.name,
            patient=study.patient.label,
            simulated=about.simulated,
            started=started.isoformat() if started else None,
            duration_s=round(history.duration_s, 3),
            rate_hz=about.rate_hz,
            settings=study.settings,
            finding=self.conclusion,
            overall=self._overall,
            episodes=tuple(finding.episode for finding in self.findings if finding.stands and finding.episode),
            leads=self._leads,
            hours=self._hours,
            exercise=self.exercise,
            warnings=about.warnings,
            rhythm=self._rhythm,
            resting=self._resting,
            hrv=variability(history),
            diary=diary_lines(history, self.findings),
            particulars=study.patient,
            time_zone=about.clock.time_zone,
            review=review_of(study, self.findings, self._unmatched, machine if study.log else None, self.when_recorded),
            analysed_by=about.software,
        )
