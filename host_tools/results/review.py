"""What a reviewer made of the machine's findings. The report shows it beside them and never in their place."""

from collections.abc import Sequence
from dataclasses import dataclass

from host_tools.results.summary import Summary

CHANGE = "change"  # the kind of a verdict on a change that was seen and not flagged


@dataclass(frozen=True)
class Verdict:
    kind: str  # an `EpisodeKind`, or CHANGE
    start_s: float
    end_s: float
    accepted: bool
    note: str = ""

    def overlap_s(self, kind: str, start_s: float, end_s: float) -> float:
        """Negative if it is about something else. Times may have moved a little in a new analysis."""
        return min(end_s, self.end_s) - max(start_s, self.start_s) if kind == self.kind else -1


@dataclass(frozen=True)
class Review:
    verdicts: Sequence[Verdict] = ()
    adjustments: Sequence[str] = ()  # in words: "J point moved by +8 ms"
    machine: Summary | None = None  # as it was before the adjustments, if the recording was measured again with them

    def verdict_on(self, kind: str, start_s: float, end_s: float) -> Verdict | None:
        """The one that overlaps most; of equals, the latest."""
        best = max(reversed(self.verdicts), key=lambda verdict: verdict.overlap_s(kind, start_s, end_s), default=None)
        return best if best and best.overlap_s(kind, start_s, end_s) >= 0 else None
