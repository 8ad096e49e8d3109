"""Who a study is of, and why it was made. It is private: keep it out of logs, error messages and file names."""

import unicodedata
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from firmware.monitor.settings import MAX_AGE_YEARS, Sex

MAX_CHARS = {"id": 64, "name": 200, "indication": 500, "medication": 500}
_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling of Persian and Indic names


def one_line(text: str) -> str:
    """With no control characters, and in one Unicode form, so that the same name typed twice compares equal."""
    spaced = "".join(c if c.isprintable() or c in _JOINERS else " " for c in unicodedata.normalize("NFC", text))
    return " ".join(spaced.split())


@dataclass(frozen=True, repr=False)
class Patient:
    """Every field may be left out. A bad one raises ValueError, with a message for the user."""

    id: str = ""
    name: str = ""
    sex: Sex | None = None
    age_years: int | None = None
    indication: str = ""
    medication: str = ""

    def __post_init__(self) -> None:
        for key, limit in MAX_CHARS.items():
            text, word = getattr(self, key), "ID" if key == "id" else key
            if not isinstance(text, str):
                raise ValueError(f"the patient's {word} must be text")
            if len(text := one_line(text)) > limit:
                raise ValueError(f"the patient's {word} must have at most {limit} characters")
            object.__setattr__(self, key, text)
        if self.sex is not None:
            if self.sex not in list(Sex):
                raise ValueError("the patient's sex must be female or male")
            object.__setattr__(self, "sex", Sex(self.sex))
        if self.age_years is not None and not (type(self.age_years) is int and 1 <= self.age_years <= MAX_AGE_YEARS):
            raise ValueError(f"the patient's age must be a whole number from 1 to {MAX_AGE_YEARS}")

    def __bool__(self) -> bool:
        return self != Patient()

    def __repr__(self) -> str:
        """Says nothing, since it may end up in a log."""
        return "Patient(...)" if self else "Patient()"

    @property
    def label(self) -> str:
        """For a heading: "Name (ID)", or whichever of the two is known."""
        return f"{self.name} ({self.id})" if self.name and self.id else self.name or self.id

    def anonymous(self) -> "Patient":
        """Only what the analysis needs. Free text goes too, since it may name someone."""
        return Patient(sex=self.sex, age_years=self.age_years)

    def overlaid(self, other: "Patient") -> "Patient":
        """With each field that `other` has."""
        return replace(self, **{key: value for key, value in asdict(other).items() if value})

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"sex": self.sex and self.sex.value}

    @classmethod
    def from_json(cls, value: object) -> "Patient":
        """Keys that a later version may add are passed over."""
        if not isinstance(value, dict):
            raise ValueError("a patient must be a JSON object")
        return cls(**{field.name: value[field.name] for field in fields(cls) if value.get(field.name) is not None})
