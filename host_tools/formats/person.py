"""The patient, as files state them. Sex and age set the limits of a normal ST level."""

import re
from datetime import date

from firmware.monitor.settings import MAX_AGE_YEARS, Sex
from firmware.patient import MAX_CHARS, Patient, one_line
from host_tools.formats import names

_SEXES = {
    **dict.fromkeys(("f", "female", "woman", "w", "weiblich", "femme", "féminin", "femenino", "mujer"), Sex.FEMALE),
    **dict.fromkeys(("m", "male", "man", "männlich", "homme", "masculin", "masculino", "hombre"), Sex.MALE),
}
_AFTER_KEY = r"(?: ?[(\[]\w+[)\]])?[>\"']? ?[:=,; ][ \"']*"
_SEX = re.compile(rf"(?<![a-z])(?:sex[eo]?|gender|geschlecht){_AFTER_KEY}([^\W\d_]+)(?![\w/])")
_AGE = re.compile(
    rf"(?<![a-zà-ÿ])(?<!gestational )(?:[aâ]ge|alter|edad){_AFTER_KEY}>? ?(\d{{1,3}})(?!\d)"
    r"(?![.,]?\d* ?(?:months?|mo|weeks?|wks?|days?|monate?|mois|meses)\b)"
)
_MIT_BIH = re.compile(r"(-?\d{1,3}|\?) ([mf?])(?: |$)")  # "69 M 1085 1629 x1"


def from_file(id: str = "", name: str = "", sex: Sex | None = None, age_years: int | None = None) -> Patient:
    """Text that is too long is cut, since it is no reason to refuse an ECG."""
    id, name = (one_line(names.printable(text))[: MAX_CHARS[key]] for key, text in (("id", id), ("name", name)))
    return Patient(id, name, sex, age_years)


def sex_of(text: str) -> Sex | None:
    return _SEXES.get(names.fold(text))


def plausible_age(years: int) -> int | None:
    """Databases write 0, -1 or 300 for an age that they do not give."""
    return years if 1 <= years <= MAX_AGE_YEARS else None


def age_on(day: date | None, born: date | None) -> int | None:
    if day is None or born is None:
        return None
    return plausible_age(day.year - born.year - ((day.month, day.day) < (born.month, born.day)))


def stated_in(notes: str) -> tuple[Sex | None, int | None]:
    """Sex and age from free text: a WFDB header's comments, or the title of a table."""
    lines = [names.fold(line) for line in notes.split("\n")]
    if match := _MIT_BIH.match(lines[0]):
        return sex_of(match[2]), None if match[1] == "?" else plausible_age(int(match[1]))
    text = "\n".join(lines)
    sex, age = _SEX.search(text), _AGE.search(text)
    return sex_of(sex[1]) if sex else None, plausible_age(int(age[1])) if age else None


def in_notes(notes: str) -> Patient:
    """From lines such as "Patient ID: 7", beside sex and age."""
    code, name = (
        re.search(rf"(?im)^\W*(?:{key})>? ?[:=] *(.*)", notes) for key in ("patient[ _]?id", "(?:patient[ _])?name")
    )
    return from_file(code[1] if code else "", name[1] if name else "", *stated_in(notes))
