"""What can be asked of a report. None of it changes a figure."""

from dataclasses import dataclass

PAPERS = ("a4", "letter")


@dataclass(frozen=True)
class ReportOptions:
    anonymous: bool = False
    paper: str = PAPERS[0]  # of a PDF; a browser prints on what its printer holds


USUAL = ReportOptions()
