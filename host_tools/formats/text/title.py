"""What the lines above a table say about it, in English, German, French or Spanish."""

import math
import re
import unicodedata

from host_tools.formats import names

TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes", "seg", "segundos"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisec", "milliseconds"), 1e-3),
    **dict.fromkeys(("millisekunden", "millisecondes", "milisegundos"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "μsec", "micros", "microsec", "microseconds"), 1e-6),
    **{"ns": 1e-9, "min": 60.0},
}
# Keys of `Title.note`, without accents.
LEAD = "lead|ableitung|derivation|derivacion|derivazione"
PATIENT = "patient(?: name|in)?|name|nom(?: du patient)?|nombre|paciente"

_SAMPLING = r"(?:d ?\W? ?echantillonnage|de (?:muestreo|muestra|mesure))"
_RATE_KEY = (
    rf"(?:sampl\w*[\s_-]*(?:rate|freq\w*)|(?:abtast|mess)(?:rate|frequenz)"
    rf"|(?:frequence|taux|frecuencia|tasa|velocidad) {_SAMPLING}"
    r"|\b(?:fs|sfreq|srate)\b|^\W*(?:rate|frequency)(?:_hz)?\b)"
)
_RATE = re.compile(rf"{_RATE_KEY}(?:\W*(?:in |en )?hz)?\W{{0,8}}(\d ?\d*(?:[.,]\d+)?)\s*(khz)?", re.MULTILINE)
_RATE_ALONE = re.compile(r"(?<![\w.,])(\d+(?:\.\d+)?)\s*(?:samples?\s*(?:/|per|a)\s*s|sps\b)")
# Watches spell the unit out, which tells their rate in any language; filters and mains are given in "Hz".
_RATE_IN_WORDS = re.compile(r"[,;\t\"](\d{3,4}(?:[.,]\d+)?) (?:hertz|hercios)\W*$", re.MULTILINE)
_INTERVAL_KEY = (
    r"(?:^\W*interval|sampl\w*[\s_-]*(?:interval|period)|abtastintervall"
    rf"|(?:periode|periodo|intervalle|intervalo) {_SAMPLING})"
)
# PhysioNet puts the value on the next line, under its key.
_INTERVAL = re.compile(rf"{_INTERVAL_KEY}(?:'.*\n)?\W{{1,8}}(\d+(?:[.,]\d+)?) ?(\w+)", re.MULTILINE)
_INTERVAL_ALONE = re.compile(r"^\W*?(\d*[.,]?\d+) ?(\w+) ?/ ?sample", re.MULTILINE)
_UNIT = re.compile(
    r"\b(?:units?|(?:mass|maß)?einheit|unites?|unita|unidad(?:es?)?|eenheid"
    r"|(?:values?|amplitudes?|samples?|data|channels|(?:mess)?werte) in"
    r"|(?:valeurs|valores|amplitude?) en)\W{1,6}([^\W\d]+)"
)
_NOTE = r"^\W*(?:{})[\"']?[ \t]*[:=,;\t][ \t\"']*(?=[^\"',; \t])"


def _unaccented(line: str) -> str:
    """As long as the line, so that a place in one is a place in the other."""
    return "".join(unicodedata.normalize("NFD", char)[0] for char in line)


class Title:
    def __init__(self, lines: list[str]) -> None:
        self._lines = [unicodedata.normalize("NFKC", line[:500]) for line in lines]
        self.text = "\n".join(self._lines)
        self._folded = "\n".join(names.fold(_unaccented(line.replace("\t", ","))) for line in self._lines)

    @property
    def rate_hz(self) -> float | None:
        if match := _RATE.search(self._folded):
            number = match[1].replace(" ", "")
            grouped = re.fullmatch(r"[1-8][.,]\d{3}", number) and not match[2]
            return float(number.replace(",", ".")) * (1000 if match[2] or grouped else 1)
        match = _RATE_ALONE.search(self._folded) or _RATE_IN_WORDS.search(self._folded)
        return float(match[1].replace(",", ".")) if match else None

    @property
    def interval_rate_hz(self) -> float | None:
        """From the time between samples, which is often rounded: a column of times is to be preferred."""
        match = _INTERVAL_ALONE.search(self._folded) or _INTERVAL.search(self._folded)
        step_s = float(match[1].replace(",", ".")) * TIME_UNITS_S.get(match[2], 0) if match else 0
        if not 1e-9 < step_s < 1:
            return None
        return float(round(1 / step_s)) if math.isclose(round(1 / step_s) * step_s, 1, rel_tol=2e-4) else 1 / step_s

    @property
    def unit(self) -> str:
        units = (match[1] for match in _UNIT.finditer(self._folded))
        return next((unit for unit in units if names.voltage_unit(unit) or names.means_counts(unit)), "")

    def note(self, keys: str) -> str:
        for line in self._lines:
            if match := re.match(_NOTE.format(keys), _unaccented(line), re.IGNORECASE):
                return names.printable(line[match.end() :].rstrip("\"',; \t"))[:80]
        return ""
