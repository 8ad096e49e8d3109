"""What the lines above a table say about it, in English, German, French or Spanish."""

import math
import re
import unicodedata
from collections.abc import Iterator

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.channels import agreed_rate
from host_tools.formats.options import MAX_RATE_HZ, MAX_SCALE_UV, MIN_RATE_HZ, MIN_SCALE_UV, UV_PER_UNIT, ReadOptions

# Keys of `Title.note`, without accents.
LEAD = "lead|ableitung|derivation|derivacion|derivazione"
PATIENT = "patient(?: name|in)?|name|nom(?: du patient)?|nombre|paciente"
PATIENT_ID = "(?:patient|subject)(?:en)?[ _-]?(?:id|no|nr|number|code)|mrn"

_SAMPLING = r"(?:d ?\W? ?echantillonnage|de (?:muestreo|muestra|mesure))"
_RATE_KEY = (
    rf"(?:sampl\w*[\s_-]*(?:rate|freq\w*)|(?:abtast|mess)(?:rate|frequenz)"
    rf"|(?:frequence|taux|frecuencia|tasa|velocidad) {_SAMPLING}"
    r"|(?<![a-z0-9])(?:fs|sfreq|srate)\b|^\W*(?:rate|frequency)(?:_hz)?\b)"
)
_EXPONENT = r"(?:e[-+]?\d{1,2})?"
_OF = r"(?: ?[(\[][^\W\d][\w ]*[)\]]| (?:of |for )?e[ck]g)?"  # as in "Sample rate (ECG)"
_RATE = re.compile(
    rf"{_RATE_KEY}{_OF}(?:\W*(?:in |en )?hz)?\W{{0,8}}(\d ?\d*(?:[.,]\d+)?{_EXPONENT}) ?(khz)?"
    r"(?:(?:hz)?[ ,;/|]+(\d{3,4})(?: ?hz)?[^\w\n]*$)?",  # a second one, for another channel
    re.MULTILINE,
)
_RATE_ALONE = re.compile(r"(?<![\w.,])(\d+(?:\.\d+)?)\s*(?:samples?\s*(?:/|per|a)\s*s|sps\b)")
_RATE_AS_SAVED = re.compile(r"(?:(?:re|down)-?sampled to|(?:e[ck]g|output|export)[ _]rate)\W{1,3}(\d+(?:\.\d+)?) ?hz")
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
_NUMBER, _VOLTS, _COUNT = (
    rf"(\d*[.,]?\d+{_EXPONENT})",
    r"([muμn]?v|m\w{4}volts?)\b",
    r"(?:lsb|bit|count|adu|digit|unit|step)s?",
)
_PER, _IS = r" ?(?:/|per) ?(?:adc )?", r"[^\w.\n]{1,6}"
_RESOLUTIONS = (  # each gives a number and a unit, in either order
    rf"(?:resolution|auflosung|resolucion|\blsb(?: size| weight)?|scal(?:e|ing)(?: factor)?|sensitivity|\bunits?"
    rf"|\b1 {_COUNT}){_IS}(?:\d+.?bits?\W{{1,3}}(?=[\d.,]+ ?[uμn]v))?{_NUMBER}[ ,;]?{_VOLTS}(?!{_PER}(?:[cm]m|div))",
    rf"{_NUMBER} ?{_VOLTS}{_PER}{_COUNT}",
    rf"(?:\b{_VOLTS}{_PER}{_COUNT}){_IS}{_NUMBER}",
    rf"resolution\W{{1,3}}{_VOLTS}{_IS}{_NUMBER}",
)
_BARE_FACTOR = rf"(?m)\b(?:resolution|scal(?:e|ing)(?:[ _]?factor)?|lsb){_IS}{_NUMBER}[^\w\n]*$"
_GAIN = rf"{_NUMBER} ?{_COUNT}{_PER}{_VOLTS}"
_NOTE = r"^\W*(?:{})[\"']?[ \t]*[:=,;\t][ \t\"']*(?=[^\"',; \t])"


def _unaccented(line: str) -> str:
    """As long as the line, so that a place in one is a place in the other."""
    return "".join(unicodedata.normalize("NFD", char)[0] for char in line)


def _number(text: str) -> float:
    return float(text.replace(" ", "").replace(",", "."))


class Title:
    def __init__(self, lines: list[str]) -> None:
        self._lines = [unicodedata.normalize("NFKC", line[:500]) for line in lines]
        self.text = "\n".join(self._lines)
        self._folded = "\n".join(names.fold(_unaccented(line.replace("\t", ";"))) for line in self._lines)
        self.rates = [*self._stated_rates()]
        self._intervals = [
            (where, match[1].replace(",", "."), unit_s)
            for where, match in (*self._said(_INTERVAL_ALONE), *self._said(_INTERVAL))
            if 1e-9 < _number(match[1]) * (unit_s := names.time_unit_s(match[2]) or 0) < 1
        ]
        self.gives_rate = bool(self.rates or self._intervals)
        units = (names.voltage_unit(match[1]) or match[1] for _, match in self._said(_UNIT))
        self._units = [*dict.fromkeys(unit for unit in units if unit in UV_PER_UNIT or names.means_counts(unit))]
        self.unit = self._units[0] if self._units else ""

    def _said(self, pattern: re.Pattern[str] | str) -> Iterator[tuple[str, re.Match[str]]]:
        """Each match with the words around it, unless those say that it is of another signal."""
        for match in re.finditer(pattern, self._folded):
            before = re.split(r"[\n,;|]|\d ?hz", self._folded[max(match.start() - 60, 0) : match.start()])[-1]
            after = re.match(r"[a-z ]{0,4}\([^)\n]*\)", self._folded[match.end() : match.end() + 40])
            words = f"{before}{match[0]}{after[0] if after else ''}"
            if re.search("e[ck]g", words) or not names.names_other_signal(words):
                yield f"'{' '.join(words.split()).strip('#%/ ')}'", match

    def _stated_rates(self) -> Iterator[tuple[str, float]]:
        for where, match in self._said(_RATE):
            grouped = re.fullmatch(r"[1-8][.,]\d{3}", match[1].replace(" ", ""))
            yield where, _number(match[1]) * (1000 if match[2] or grouped else 1)
            if match[3]:
                yield where, float(match[3])
        for where, match in (*self._said(_RATE_ALONE), *self._said(_RATE_IN_WORDS), *self._said(_RATE_AS_SAVED)):
            yield where, _number(match[1])

    def take_later(self, later: "Title", options: ReadOptions) -> None:
        """Of the comments among the samples, as when a logger has appended another session."""
        self.rates += later.rates
        if options.unit or options.scale_uv:
            return
        stated = {"unit": (self.unit, later.unit), "resolution": (self.resolution_uv, later.resolution_uv)}
        for what, (first, then) in stated.items():
            if first and then and first != then:
                raise JpointError(f"a comment among the samples gives another {what}; split the file there")

    def rate_hz(self, timed_hz: float | None, options: ReadOptions, warnings: list[str]) -> float | None:
        """The rate on which the title and the column of times agree."""
        rates = [(where, hz) for where, hz in self.rates if MIN_RATE_HZ <= hz <= MAX_RATE_HZ] or self.rates[:]
        if timed_hz and 0 < len(borne := [r for r in rates if math.isclose(r[1], timed_hz, rel_tol=0.01)]) < len(rates):
            warnings.append(f"the title gives several sampling rates; took {borne[0][1]:g}, which the times bear out")
            rates = borne
        rates += [("the column of times", timed_hz)] if timed_hz else []
        for where, digits, unit_s in self._intervals:  # often rounded, so that any other statement is the better one
            step_s, grain_s = float(digits) * unit_s, 10.0 ** -len(digits.partition(".")[2]) * unit_s
            if not (rates and abs(step_s * rates[0][1] - 1) <= 0.51 * grain_s * rates[0][1]):
                whole = math.isclose(round(1 / step_s) * step_s, 1, rel_tol=2e-4)
                rates.append((where, float(round(1 / step_s)) if whole else 1 / step_s))
        return agreed_rate(rates, options)

    def check_units(self, own_units: list[str], warnings: list[str]) -> None:
        """`own_units` are those in the leads' headings, which are nearer to the numbers."""
        for where, match in self._said(_BARE_FACTOR):
            if _number(match[1]) != 1:
                warnings.append(f"{where} has no unit, and was not applied; if the file holds counts, give --scale")
        volts = [unit for unit in self._units if unit in UV_PER_UNIT]
        if len(volts) > 1 and not all(own_units):
            raise JpointError(f"the title gives the units {' and '.join(volts)}; choose with --unit")
        if volts and (others := {names.voltage_unit(unit) or volts[0] for unit in own_units} - {*volts}):
            warnings.append(
                f"the title says {volts[0]}, but the heading {min(others)}; took the heading's (see --unit)"
            )

    @property
    def resolution_uv(self) -> float | None:
        """What one count is worth."""
        found = [sorted(m.groups(), key=str.isalpha) for pattern in _RESOLUTIONS for _, m in self._said(pattern)]
        sizes = [(_number(number), unit) for number, unit in found]
        sizes += [(1 / _number(m[1]), m[2]) for _, m in self._said(_GAIN) if _number(m[1])]
        sizes_uv = {size * UV_PER_UNIT.get(names.voltage_unit(unit) or "", 0) for size, unit in sizes}
        sizes_uv = {size_uv for size_uv in sizes_uv if MIN_SCALE_UV <= size_uv <= MAX_SCALE_UV}
        if sizes_uv and max(sizes_uv) > 1.01 * min(sizes_uv):
            raise JpointError(
                f"the title gives resolutions of {min(sizes_uv):g} and {max(sizes_uv):g} uV; give --scale"
            )
        return min(sizes_uv, default=None)

    def note(self, keys: str) -> str:
        for line in self._lines:
            if match := re.match(_NOTE.format(keys), _unaccented(line), re.IGNORECASE):
                return names.printable(line[match.end() :].rstrip("\"',; \t"))[:80]
        return ""
