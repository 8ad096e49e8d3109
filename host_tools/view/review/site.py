"""Everything that the review page can ask for, by name."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

from host_tools.view.review import beats, exercise, handover, intervals, signals, state, steps, times
from host_tools.view.review.archive import Archive
from host_tools.view.review.session import ReviewSession
from host_tools.view.server import Document, Fields, Site

THREADS = 4  # so that the ECG is drawn while an edit is worked out or a report is made

Answer = TypeVar("Answer")
Table = Mapping[str, Callable[[ReviewSession, Fields], Answer]]

READS: Table[Fields] = {
    "state": state.state,
    "progress": state.progress,
    "time": times.typed_time,
    "exercise": exercise.test,
    "trend": signals.trend,
    "signal": signals.signal,
    "average": signals.average,
    "disclosure": signals.disclosure,
    "shapes": signals.shapes,
    "members": beats.members,
    "neighbour": beats.neighbour,
    "intervals": intervals.plot,
    "interval": intervals.nearest,
}
CHANGES: Table[Fields] = {
    "edit": steps.edit,
    "undo": steps.undo,
    "source": handover.move_source,
    "pdf": handover.make_pdf,
    "sign": handover.sign,
}
REPORTS: Table[Document] = {"page": handover.page_of_report, "pdf": handover.pdf_of_report}


def _bound(table: Table[Answer], find: Callable[[Fields], ReviewSession]) -> dict[str, Callable[[Fields], Answer]]:
    def call(name: str, fields: Fields) -> Answer:
        return table[name](find(fields), {key: value for key, value in fields.items() if key != "study"})

    return {name: partial(call, name) for name in table}


def _site(page: str, find: Callable[[Fields], ReviewSession]) -> Site:
    return Site(page, _bound(READS, find), _bound(CHANGES, find), _bound(REPORTS, find), THREADS)


def study_site(session: ReviewSession) -> Site:
    return _site("review.html", lambda _: session)


def archive_site(archive: Archive) -> Site:
    """Each request of the review page then names its study."""
    site = _site("studies.html", lambda fields: archive.session(str(fields.get("study"))))
    return site._replace(reads={**site.reads, "studies": lambda _: archive.listing()})
