"""The style of every line, area and label. WeasyPrint applies no page style to SVG, so each shape carries its own."""

from functools import cache

COLOURS = {
    "ink": "#1b2430",
    "soft": "#5b6675",
    "faint": "#8c97a6",
    "rule": "#d5dae1",
    "wash": "#f4f6f8",
    "red": "#b3261e",
    "amber": "#9a6200",
    "green": "#23704a",
    "blue": "#1f5fa8",
    "sky": "#2a7de1",
    "violet": "#7247a8",
    "teal": "#0b6b78",
    "orange": "#f08a24",
    "grey": "#aab1bb",
}
FONTS = "Arial, Liberation Sans, Nimbus Sans, Helvetica, sans-serif"
TEXT_MM = 2.6

Properties = dict[str, str | float]


def _line(colour: str, width_mm: float, dashes: str = "") -> Properties:
    properties: Properties = {"stroke": COLOURS.get(colour, colour), "stroke-width": width_mm}
    return properties | {"stroke-dasharray": dashes} if dashes else properties


def _area(colour: str) -> Properties:
    return {"fill": COLOURS.get(colour, colour)}


def _text(size_mm: float, colour: str = "ink", bold: bool = False) -> Properties:
    properties: Properties = {"font-size": size_mm, "fill": COLOURS[colour]}
    return properties | {"font-weight": "bold"} if bold else properties


# A style is some of these names. A later name overrules an earlier one.
STYLES: dict[str, Properties] = {
    "middle": {"text-anchor": "middle"},
    "end": {"text-anchor": "end"},
    "strong": {"font-weight": "bold"},
    "alert": _text(TEXT_MM, "red", bold=True),
    "estimate": _text(TEXT_MM, "violet", bold=True),
    "lead": _text(3, bold=True),
    "tick": _text(2.3, "soft"),
    "strip-number": _text(2.3, bold=True),
    "beat-class": _text(TEXT_MM, "soft"),
    "unusual": _text(TEXT_MM, "red", bold=True),
    "interval": _text(2, "soft"),
    # On ECG paper.
    "paper-fine": _line("#f9e0dd", 0.08),
    "paper-bold": _line("#eeb0aa", 0.15),
    "ecg": _line("#000", 0.2),
    "pulse": _line("soft", 0.18),
    "minute": _line("#000", 0.11),
    "median": _line("#000", 0.13),
    "caliper": _line("blue", 0.2),
    "event-bar": _area("orange"),
    "printed": _area("#e6e8eb"),
    "beat-reference": _line("sky", 0.25),
    "beat-now": _line("#000", 0.33),
    "point": {"stroke-width": 0.25},
    "st-point-reference": _area("sky"),
    "st-point-now": _area("red"),
    # In charts.
    "grid": _line("rule", 0.12),
    "axis": _line("faint", 0.15),
    "frame": _line("grey", 0.15),
    "phase": _line("soft", 0.18),
    "threshold": _line("soft", 0.13, "0.8 0.6"),
    "rate": _line("blue", 0.35) | {"stroke-linecap": "round"},
    "level": _line("faint", 0.18),
    "deviation": _line("ink", 0.33) | {"stroke-linecap": "round"},
    "reconstructed": _line("violet", 0.33, "0.5 0.5"),
    "pressure": _line("red", 0.35),
    "exercise": _line("sky", 0.25),
    "recovery": _line("red", 0.25),
    "thin": {"stroke-width": 0.22},
    "thick": {"stroke-width": 0.5},
    "dashed": {"stroke-dasharray": "1.2 0.6"},
    "range": {"stroke-width": 0.42, "stroke-linecap": "butt", "stroke-opacity": 0.35},
    "episode": _area("#f7cfcb"),
    "episode-soft": _area("#fce9bd"),
    "noisy": _area("#e39b17"),
    "estimated": _area("#e7def4"),
    "unmeasured": _area("#e6e8eb"),
    "gap": _area("grey"),
    "grave": _area("red"),
    "rhythm": _area("violet"),
    "diary": _area("teal"),
    "ectopy": _area("soft"),
    "state-normal": _area("#2e9e63"),
    "state-learning": _area("#b5d0ee"),
    "state-cannot_measure": _area("grey"),
    "state-warning": _area("#f0a81c"),
    "state-ischemia": _area("#d8342a"),
    "state-rhythm": _area("#4a1160"),
    # In the ST map.
    "disc": _area("wash"),
    "ring": _line("ink", 0.25),
    "wedge-down": _area("blue"),
    "wedge-up": _area("red"),
    "wedge-estimate": _area("violet"),
    "faint": {"fill-opacity": 0.45},
}


@cache
def properties_of(style: str) -> Properties:
    return {key: value for name in style.split() for key, value in STYLES[name].items()}


@cache
def attributes(style: str, default_fill: str = "none") -> str:
    properties: Properties = {"fill": default_fill} | properties_of(style)
    return " ".join(f'{key}="{value}"' for key, value in properties.items()) + f' class="{style}"'
