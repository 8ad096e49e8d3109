"""Who, when and why, and how far the report can be relied on."""

from datetime import datetime
from typing import NamedTuple

from firmware.monitor.leads import STANDARD_LEADS
from host_tools.findings.interpretation import HOLTER_S, Interpretation
from host_tools.findings.review import Review, ReviewState
from host_tools.report.drawing.svg import short_name
from host_tools.resting.intervals import SHORT_RECORDING_S
from host_tools.study.local_time import WEEKDAYS
from host_tools.wording import span

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
DIGEST_CHARS = 12  # at the foot of each page
WITHHELD = "withheld"


class Heading(NamedTuple):
    title: str
    label: str  # of the patient or else the record, for the foot of each page
    status: str
    status_detail: str
    footing: str  # the status in short
    particulars: list[list[tuple[str, str, int]]]  # rows of a name, a value (empty if unknown) and its columns


def date_words(moment: datetime) -> str:
    """With the month by name, which no country misreads."""
    day = f"{WEEKDAYS[moment.weekday()]} {moment.day} {MONTHS[moment.month - 1]} {moment.year}"
    zone = moment.tzname() or ""
    return f"{day}, {moment:%H:%M} {'UTC' * zone.startswith(('+', '-'))}{zone}".strip()


def _title(seen: Interpretation) -> str:
    if seen.exercise and seen.exercise.stages:
        return "Exercise ECG report"
    duration_s = seen.history.duration_s
    return (
        "Resting ECG" if duration_s < SHORT_RECORDING_S else "ECG report" if duration_s < HOLTER_S else "Holter report"
    )


def _status(review: Review) -> tuple[str, str, str]:
    last = review.signatures[-1] if review.signatures else None
    signed = f"signed by {last.name} on {date_words(datetime.fromisoformat(last.signed))}" if last else ""
    digest = review.digest[:DIGEST_CHARS]
    if review.state is ReviewState.SIGNED:
        return "Final", f"Version {review.version}, {signed}", f"Final, version {review.version} · {digest}"
    if last:
        detail = f"Version {review.version}: changed since version {last.version} was {signed}"
        return "Amended, not signed", detail, f"Version {review.version}, not signed · {digest}"
    if review.state is ReviewState.IN_REVIEW:
        return "Not signed", "With the reviewer's edits", f"Not signed · {digest}"
    return "Unconfirmed", "An automatic reading that no clinician has confirmed", f"Unconfirmed · {digest}"


def _leads(seen: Interpretation) -> str:
    leads = seen.history.leads
    return "12 leads" if set(leads) == set(STANDARD_LEADS) else ", ".join(short_name(x, 24) for x in leads)


def heading(seen: Interpretation, anonymous: bool) -> Heading:
    summary, local = seen.summary, seen.study.about.clock
    patient = summary.particulars.anonymous() if anonymous else summary.particulars
    start, end = local.at(0), local.at(summary.duration_s)
    when = date_words(start) if start else ""
    if start and end and summary.duration_s >= HOLTER_S:
        when += f" to {date_words(end)}"
    name, patient_id, record = patient.name, patient.id, summary.name
    if anonymous:  # a file is often named after its patient
        name = patient_id = record = when = WITHHELD
    person = ", ".join(filter(None, (patient.sex, f"{patient.age_years} years" if patient.age_years else "")))
    who = [("Patient", name, 2), ("ID", patient_id, 1), ("Sex and age", person, 1)]
    what = [("Recorded", when, 2), ("Length and leads", f"{span(summary.duration_s)}; {_leads(seen)}", 1)]
    rows = [who, [*what, ("Record", record, 1)]]
    if summary.duration_s < SHORT_RECORDING_S:  # whose first page is turned sideways, and has no height to spare
        rows = [[*who, *rows[1]]]
    if patient.indication or patient.medication:
        half = 4 // len(rows)
        rows.append([("Indication", patient.indication, half), ("Medication", patient.medication, half)])
    label = "Anonymous" if anonymous else patient.label or summary.name
    return Heading(_title(seen), label, *_status(summary.review), rows)
