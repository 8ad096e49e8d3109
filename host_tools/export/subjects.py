"""From what the user names, an ECG file or a folder of results, to what is exported."""

from dataclasses import replace
from pathlib import Path

from firmware.entries import STOP_REASONS, SYMPTOMS
from firmware.monitor.events import Notice, NoticeKind
from host_tools.analysis.request import Request
from host_tools.analysis.run import analyze_source
from host_tools.export.signal import Subject
from host_tools.findings.interpretation import Interpretation
from host_tools.formats.opening import open_source
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal

ANONYMOUS_NAME = "ecg"  # a file may be named after its patient
_TYPED = (NoticeKind.DIARY, NoticeKind.SYMPTOM, NoticeKind.STOP_REASON, NoticeKind.HOLD, NoticeKind.CONTINUED)
_WORDS_LEFT_OUT = "(words left out)"


def open_subject(path: Path, reading: ReadOptions, *, annotated: bool) -> Subject:
    """A file has no study yet, so for annotations it is analysed first."""
    if path.is_dir():
        study = open_study(path)
        return _of_study(Interpretation(study), find_signal(study))
    source = open_source(path, reading)
    if annotated:
        return _of_study(analyze_source(source, None, Request(reading, report=False)).interpretation, source)
    return Subject(source, source.info)


def _of_study(interpretation: Interpretation, source: EcgSource) -> Subject:
    study, about = interpretation.study, interpretation.study.about
    info = replace(
        source.info,
        patient=study.patient,
        simulated=about.simulated or source.info.simulated,
        started=about.clock.started,
        time_zone=about.clock.time_zone,
        clock_ratio=about.clock.ratio,
    )
    return Subject(source, info, interpretation.history, bool(study.log or study.signature))


def anonymous(subject: Subject) -> Subject:
    """Keeps sex and age, which the limits of ST need. What people typed goes, since it may name someone."""

    def without_words(notice: Notice) -> Notice:
        offered = notice.detail.partition(":")[0]
        if notice.kind not in _TYPED:
            return notice
        return notice._replace(detail=offered if offered in (*SYMPTOMS, *STOP_REASONS) else _WORDS_LEFT_OUT)

    patient = subject.info.patient.anonymous()
    info = replace(subject.info, name=ANONYMOUS_NAME, patient=patient, started=None, time_zone=None)
    history = subject.history and replace(subject.history, notices=list(map(without_words, subject.history.notices)))
    return replace(subject, info=info, history=history)
