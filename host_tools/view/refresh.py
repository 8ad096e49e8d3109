"""Brings a study's files up to date on a thread of its own, so that no edit waits for them."""

import threading

from firmware.errors import JpointError
from host_tools.analysis.monitoring import remeasured
from host_tools.findings.interpretation import Interpretation
from host_tools.results.files import write_results
from host_tools.study.signal import find_signal
from host_tools.study.study import ReplacedError, Study

SETTLE_S = 1.0  # edits come in bursts


class Refresh:
    """Measures again if the edits call for it, and writes the tables and, if asked, the report."""

    def __init__(self, study: Study, *, report: bool) -> None:
        self.share, self.error, self.report = 0.0, "", report
        self._hurried, self._cancelled = threading.Event(), False
        self._thread = threading.Thread(target=self._run, args=(study,), name="view-refresh", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def cancel(self) -> None:
        self._cancelled = True
        self.wait()

    def wait(self) -> None:
        self._hurried.set()
        self._thread.join()

    def _advance(self, share: float) -> None:
        if self._cancelled:
            raise ReplacedError("cancelled")
        self.share = share

    def _run(self, study: Study) -> None:
        if not self.report:
            self._hurried.wait(SETTLE_S)
        try:
            self._advance(0.0)
            source = None
            if self.report or study.needs_measuring:
                try:
                    source = find_signal(study)  # a source of its own, for this thread
                except JpointError as error:
                    self.error = f"without the ECG, nothing is measured again and the report has no strips: {error}"
            write_results(
                Interpretation(remeasured(study, source, self._advance) if source else study), source, self.report
            )
        except ReplacedError:
            pass  # whoever changed the study writes its files
        except (JpointError, OSError) as error:
            self.error = str(error)
