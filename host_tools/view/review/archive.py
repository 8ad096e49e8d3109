"""A folder of studies: their list, and a session for each that the reader opens."""

import json
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware.errors import JpointError
from firmware.version import DISCLAIMER
from host_tools.findings.conclusion import OUTCOME_NAMES, Colour
from host_tools.findings.interpretation import Interpretation
from host_tools.findings.review import ReviewState
from host_tools.findings.st_words import Outcome
from host_tools.findings.summary import FORMAT_VERSION, to_json
from host_tools.formats.names import printable
from host_tools.study.database import STUDY_NAME
from host_tools.study.earlier import SUMMARY_NAME
from host_tools.study.opening import holds_results, open_study
from host_tools.view.review.session import ReviewSession
from host_tools.view.server import Fields
from host_tools.wording import span

OPEN_STUDIES = 3  # each keeps its beats and levels in memory
_KEPT_VERSIONS = "signed-", "replaced-", "written-by-"  # of the study whose folder they lie in
_EARLIER_COLOURS = {
    **dict.fromkeys((Outcome.RHYTHM_ALARM, Outcome.ST_EPISODES), Colour.RED),
    **dict.fromkeys((Outcome.EQUIVOCAL, Outcome.T_INVERSION, Outcome.RESTING_ST, Outcome.DOUBTED), Colour.AMBER),
}


def study_folders(folder: Path) -> dict[str, Path]:
    """By name. A live view leaves its last study in the folder itself, and the earlier ones inside that."""
    found = {".": folder} if holds_results(folder) else {}
    for own in sorted(folder.iterdir()) if folder.is_dir() else ():
        with suppress(OSError):  # one that this user may not enter
            kept = "." in found and own.name.startswith(_KEPT_VERSIONS)
            if not (own.name.startswith(".") or kept) and holds_results(own):
                found[printable(own.name)] = own
    return found


def _summary(folder: Path) -> Any:
    """An edit takes summary.json away, so one that is there is true, and far quicker to read than the study."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((folder / SUMMARY_NAME).read_bytes())
        # An earlier version's serves until the results are first opened.
        if stored["format"] <= FORMAT_VERSION and ("review" in stored or not (folder / STUDY_NAME).exists()):
            return stored
    return json.loads(to_json(Interpretation(open_study(folder)).summary))


def _row(name: str, folder: Path) -> Fields:
    try:
        summary = _summary(folder)
        finding, review = summary["finding"], summary.get("review", {})  # which earlier versions did not write
        corrected = any(folder.glob("corrections.json"))
        state = review.get("state", ReviewState.IN_REVIEW if corrected else ReviewState.UNREVIEWED)
        return {
            "study": name,
            "patient": str(summary.get("patient") or ""),
            "started": str(summary.get("started") or ""),
            "duration_s": summary["duration_s"],
            "length": span(summary["duration_s"]),
            "simulated": summary["simulated"] is not False,
            "heading": str(finding.get("heading") or OUTCOME_NAMES[finding["outcome"]]),
            "colour": Colour(finding.get("colour") or _EARLIER_COLOURS.get(finding["outcome"], Colour.GREY)),
            "conclusion": str(review.get("conclusion", "")),
            "state": ReviewState(state),
            "version": int(review.get("version", 1)),
            "signer": str(review["signatures"][-1]["name"]) if state == ReviewState.SIGNED else "",
        }
    except (JpointError, OSError) as error:
        return {"study": name, "problem": str(error)}
    except (ValueError, LookupError, TypeError, AttributeError):
        return {"study": name, "problem": f"its {SUMMARY_NAME} is damaged"}


class Archive:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._open: dict[str, ReviewSession] = {}  # the last used comes last
        self._closer = ThreadPoolExecutor(1, "view-closing")
        self._closed: list[Future[str]] = []

    @staticmethod
    def is_one(folder: Path) -> bool:
        return bool(study_folders(folder).keys() - {"."})

    def listing(self) -> Fields:
        rows = [_row(name, folder) for name, folder in study_folders(self._folder).items()]
        return {"folder": printable(str(self._folder.absolute())), "studies": rows, "disclaimer": DISCLAIMER}

    def session(self, name: str) -> ReviewSession:
        with self._lock:
            if (session := self._open.pop(name, None)) is None:
                if (folder := study_folders(self._folder).get(name)) is None:
                    raise JpointError("this folder has no study of that name")
                session = ReviewSession(folder)
            self._open[name] = session
            if len(self._open) > OPEN_STUDIES:
                self._closed.append(self._closer.submit(self._open.pop(next(iter(self._open))).close))
            return session

    def close(self) -> str:
        """Returns why some files could not be written, if so."""
        self._closer.shutdown()
        problems = [closed.result() for closed in self._closed] + [own.close() for own in self._open.values()]
        return "; ".join(filter(None, problems))
