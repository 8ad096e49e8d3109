"""What the Python API returns."""

from dataclasses import dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Self

from firmware.errors import JpointError
from firmware.monitor.events import Beat, Change, Episode, Notice, RhythmSpan, StatusChange, StReading
from host_tools.analysis import arguments
from host_tools.findings.closing_text import describe
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.summary import Summary
from host_tools.results.tables import COLUMNS, Tables
from host_tools.study import opening
from host_tools.study.earlier import plain
from host_tools.study.history import BEAT_CLASSES, BEAT_LABELS, optional

if TYPE_CHECKING:
    import pandas

_TEXT_COLUMNS = ("lead", "reason", "detail", "note")  # a user's text, which may look like a number


@dataclass(frozen=True, repr=False)
class Analysis:
    """What the tables and summary.json hold. Printing it gives the command's closing text."""

    summary: Summary
    beats: list[Beat]
    readings: list[StReading]
    episodes: list[Episode]
    notices: list[Notice]
    statuses: list[StatusChange] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    rhythms: list[RhythmSpan] = field(default_factory=list)

    @classmethod
    def of(cls, interpretation: Interpretation, summary: Summary, features: dict[float, tuple[int, ...]]) -> Self:
        h = interpretation.history
        columns = h.beat_time_s, h.beat_label, h.beat_onset_s, h.beat_j_s, h.beat_class, h.beat_family
        beats = [
            Beat(
                t, BEAT_LABELS[label], optional(onset_s), optional(j_s), BEAT_CLASSES[code], family, features.get(t, ())
            )
            for t, label, onset_s, j_s, code, family in zip(*(column.tolist() for column in columns), strict=True)
        ]
        readings = list(map(h.reading, range(len(h.time_s))))
        events = list(h.episodes), list(h.notices), list(h.statuses), list(h.changes), list(h.rhythms)
        analysis = cls(summary, beats, readings, *events)
        # Not a field, so that asdict and comparisons see only the results.
        object.__setattr__(analysis, "_tables", Tables(h, interpretation.findings, summary.simulated))
        return analysis

    def frame(self, table: str) -> "pandas.DataFrame":
        """One of the CSV tables, such as "beats", "st" or "rhythms"."""
        import pandas  # slow to import

        if not isinstance(table, str) or (name := f"{table.removesuffix('.csv')}.csv") not in COLUMNS:
            raise arguments.wrong("table", table, "one of " + ", ".join(name.removesuffix(".csv") for name in COLUMNS))
        tables: Tables = vars(self)["_tables"]
        texts = dict.fromkeys(_TEXT_COLUMNS, plain)
        return pandas.read_csv(
            BytesIO(b"".join(tables.text(name))), converters=texts, keep_default_na=False, na_values=[""]
        )

    def __repr__(self) -> str:
        return describe(self.summary)


def open_study(folder: Path | str) -> Analysis:
    """The results in a folder, of this version or an earlier one, with the reviewer's edits."""
    try:
        study = opening.open_study(arguments.folder("folder", folder))
    except OSError as error:
        raise JpointError(f"{error.filename or folder}: {error.strerror or error}") from error
    interpretation = Interpretation(study)
    return Analysis.of(interpretation, replace(interpretation.summary, folder=str(folder)), study.beat_features())
