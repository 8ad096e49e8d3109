"""One study under review. Its methods may be called from several threads."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware.errors import JpointError
from host_tools.findings.interpretation import Interpretation
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource
from host_tools.study.opening import open_study
from host_tools.study.signal import find_signal, forget_move, move_signal
from host_tools.study.study import ReplacedError, Study
from host_tools.view.review.excerpt import Excerpts
from host_tools.view.review.refresh import Refresh


def revision(study: Study) -> str:
    """Names a state of a study. No edit's number is ever used again."""
    return f"{study.about.analysis_id}:{study.log[-1].number if study.log else 0}:{len(study.signatures)}"


class ReviewSession:
    def __init__(self, folder: Path) -> None:
        self.seen = Interpretation(open_study(folder))
        self._changing, self._reading = threading.RLock(), threading.Lock()
        self._excerpts: Excerpts | None = None
        self.source_path: Path | None = None
        self._find_signal()
        self.refresh = Refresh(self.follow, self.study)

    @property
    def study(self) -> Study:
        return self.seen.study

    def close(self) -> str:
        """Leaves every file up to date, or returns why it could not."""
        self.refresh.close()
        return self.refresh.error

    def follow(self) -> Interpretation:
        """Another window, a new analysis or a new measurement may have changed the study."""
        with self._changing:
            before = self.study
            if (study := before.current()) is not before:
                self.seen = Interpretation(study, self.seen)
                if study.about.analysis_id != before.about.analysis_id:
                    self._find_signal()
            return self.seen

    def as_seen(self, shown: object) -> Interpretation:
        """Refuses unless the page, which names the revision that it shows, is up to date."""
        study = (seen := self.follow()).study
        if not str(shown).startswith(study.about.analysis_id):
            raise ReplacedError("a new analysis has replaced these results. The page now shows them: look again")
        if shown != revision(study):
            raise ReplacedError("the study was changed in another window. The page now shows that: look again")
        return seen

    def change(self, shown: object, edit: Callable[[Interpretation], Study]) -> None:
        with self._changing:
            seen = self.as_seen(shown)
            if (study := edit(seen)) is not seen.study:
                self.seen = Interpretation(study, seen)
                self.refresh.edited(study)

    # The samples.

    def _find_signal(self) -> None:
        try:
            self._use(find_signal(self.study))
        except JpointError as error:
            self.source_problem, self.source_path, self._excerpts = str(error), None, None

    def _use(self, source: EcgSource) -> None:
        self._excerpts = Excerpts(source)
        self.source_problem, self.source_path = "", source.info.origin.path if source.info.origin else None

    def take_source(self, path: Path, reading: ReadOptions) -> None:
        self._use(move_signal(self.study, path, reading))
        self.refresh.wake()

    def forget_source(self) -> None:
        forget_move(self.study)
        self._find_signal()

    @contextmanager
    def excerpts(self) -> Iterator[Excerpts]:
        with self._reading:
            if self._excerpts is None:
                raise JpointError(self.source_problem)
            yield self._excerpts
