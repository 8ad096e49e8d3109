"""Lead names and units as people spell them."""

import re
import unicodedata

from firmware.monitor.leads import STANDARD_LEADS

MAX_NAME_LENGTH = 40
TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes", "seg", "segundos"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisec", "milliseconds"), 1e-3),
    **dict.fromkeys(("millisekunden", "millisecondes", "milisegundos"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "μsec", "micros", "microsec", "microseconds"), 1e-6),
    **{"ns": 1e-9, "min": 60.0},
}

_SPELLINGS = {lead.lower(): lead for lead in STANDARD_LEADS}
for _number, _lead in enumerate(("I", "II", "III"), 1):
    # ML is a limb lead moved to the torso; D is the Romance languages' "derivation".
    _SPELLINGS |= {f"{prefix}{n}": _lead for prefix in ("ml", "d") for n in (_number, _lead.lower())}
_SPELLINGS |= {f"{prefix}{axis}": axis.upper() for prefix in ("v", "frank") for axis in "xyz"}
_SPELLINGS |= {lead.lower(): lead for lead in ("V7", "V8", "V9", "V3R", "V4R", "V5R", "V6R")}
_SPELLINGS |= {"lara": "I", "llra": "II", "llla": "III", "rala": "-I", "rall": "-II", "lall": "-III"}
# The positive electrode comes first. Loggers wrap the pair in words of their own: Shimmer_A1_ECG_LA-RA_24BIT_CAL.
_ELECTRODE_PAIR = re.compile(r"(?<![a-z0-9])(la|ll|ra) ?[-−–_] ?(la|ll|ra)(?![a-z0-9])")
# As in Cabrera's -aVR. The hyphen of "ECG-aVR" or "ECG - aVR" is no sign.
_NEGATED = re.compile(r"(?<![^\W_])[-−–](?=[^\W_]|\))|^[-−–]|−|minus|neg(?:ative|ated)?|inv(?:erted|erse)?|[-−–]$")

_FILLER = re.compile(r"mdc|e[ck]g|lead|ableitung|d[eé]rivation|derivaci[oó]n|derivazione|[\s_.:()\[\]-]")
_COPY = re.compile(r" \(\d+\)$")  # added to a name that a file uses twice, and so found in exports
_OTHER_ECG = re.compile(r"e[ck]g|^lead|^(?:c[mcsbh]\d|mcl\d?|mv\d|mod\.? ?v\d|d\d|v|ml\d?|[aes]-?[sia])$")
_NOT_ECG = re.compile(
    r"(?<![a-z])(?:e[eomg]g|resp\w*|pleth\w*|ppg|s[pa]o2|abp|art|bp|cvp|pap|icp|co2|temp\w*|acc\w*|gyro\w*|eda|gsr"
    r"|hr|rr|bpm|heart.?rate|pulse|marker|events?|annotations?|status|trigger|quality|battery|flow|snore|label"
    r"|stat|loff|gpio|crc|checksum|rsp|simulated|pressures?|aort\w*|imu|mag"
    r"|audio(?= sampl)|^(?:st_limited|leads?.?off)$)(?![a-z])"
)
_DERIVED = re.compile(r"(?<![a-z])(?:rate|peaks?|onsets?|offsets?|phase)(?![a-z])")  # as in NeuroKit2's ECG_R_Peaks
_UNITS = {
    **dict.fromkeys(("v", "volt", "volts", "voltio", "voltios"), "V"),
    **dict.fromkeys(("mv", "millivolt", "millivolts", "milivoltio", "milivoltios"), "mV"),
    **dict.fromkeys(("uv", "μv", "microv", "microvolt", "microvolts", "mikrovolt", "microvoltios"), "uV"),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), "nV"),
}
_COUNTS = re.compile(
    r"(?:ad[cu]s?|raw)(?:[ _]?(?:counts?|codes?|units?|values?))?|counts?|codes?|lsbs?"
    r"|no[ _]units?|bits?|a\.?u\.?|digits?"
)
_SIMULATED = re.compile(r"(?<![a-z])(?<!not )simulated(?![a-z])(?!\W{0,3}(?:false|no|0)\b)", re.IGNORECASE)


def printable(text: str) -> str:
    """One line with no control characters, so that a file cannot write to the terminal."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def fold(text: str) -> str:
    """Lower case, with full-width letters and the two micro signs each brought to one form."""
    return unicodedata.normalize("NFKC", printable(text)).lower()


def decode(raw: bytes) -> str:
    """Header text. The formats say ASCII; recorders write UTF-8 or Windows-1252 too."""
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def standard_lead(label: str) -> str | None:
    """A lead that is upside down keeps its minus sign, and so is in no territory."""
    if _COPY.search(label):
        return None
    text, signs = _NEGATED.subn("", fold(label))
    pair = _ELECTRODE_PAIR.search(text)
    lead = _SPELLINGS.get(pair[1] + pair[2] if pair and not names_other_signal(text) else _FILLER.sub("", text))
    return f"-{lead}".removeprefix("--") if lead and signs else lead


def lead_name(label: str) -> str:
    """The standard spelling where there is one, else the label itself."""
    if label.strip().lower() in ("x", "y", "z"):
        return label.strip().upper()
    return standard_lead(label) or printable(label)[:MAX_NAME_LENGTH]


def names_ecg(label: str) -> bool:
    label = _COPY.sub("", label)
    named = standard_lead(label) or _OTHER_ECG.search(fold(label))
    return bool(named) and not (names_other_signal(label) or _DERIVED.search(fold(label)))


def names_other_signal(label: str) -> bool:
    return bool(_NOT_ECG.search(fold(label)))


def voltage_unit(text: str) -> str | None:
    return _UNITS.get(fold(text).strip("()[]").replace(" ", ""))


def time_unit_s(text: str) -> float | None:
    return TIME_UNITS_S.get(fold(text).strip("()[] "))


def means_counts(unit: str) -> bool:
    return bool(unit and _COUNTS.fullmatch(fold(unit).strip("()[]")))


def says_simulated(text: str) -> bool:
    """Exports of simulated data say so in their headers, and the mark must survive reading them back."""
    return bool(_SIMULATED.search(text))
