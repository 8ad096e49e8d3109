"""Two bitmap fonts: 5x7 for text, 3x5 for the leads under their bars."""

from functools import lru_cache

import numpy as np

from hw.display import Pixels

ADVANCE = 6  # pixels from one 5x7 character to the next, so a line holds 21

# Rows from the top, each a base-32 digit whose bits are the pixels.
_TEXT = {
    "0": "ehjlphe", "1": "4c4444e", "2": "eh1248v", "3": "v2421he", "4": "26aiv22", "5": "vgu11he", "6": "68guhhe",
    "7": "v124888", "8": "ehhehhe", "9": "ehhf12c", "A": "ehhvhhh", "B": "uhhuhhu", "C": "ehggghe", "D": "uhhhhhu",
    "E": "vgguggv", "F": "vgguggg", "G": "ehgnhhf", "H": "hhhvhhh", "I": "e44444e", "J": "72222ic", "K": "hikokih",
    "L": "ggggggv", "M": "hrllhhh", "N": "hhpljhh", "O": "ehhhhhe", "P": "uhhuggg", "Q": "ehhhlid", "R": "uhhukih",
    "S": "fgge11u", "T": "v444444", "U": "hhhhhhe", "V": "hhhaaa4", "W": "hhhllla", "X": "hha4ahh", "Y": "hha4444",
    "Z": "v1248gv", " ": "0000000", "-": "000v000", "+": "044v440", ".": "00000cc", ",": "0000c48", ":": "0cc0cc0",
    "/": "11248gg", "(": "2488842", ")": "8422248", "%": "op248j3", "?": "eh12404", "!": "4444404", "_": "000000v",
    ">": "8421248", "<": "248g842", "a": "00e1fhf", "µ": "00hhjtg",
}  # fmt: skip
_LABELS = {
    "I": "22222", "II": "55555", "R": "65655", "L": "44447", "F": "74644", "V": "55522", "1": "26227", "2": "61247",
    "3": "61216", "4": "55711", "5": "74616", "6": "34757", "7": "71222", "8": "75757", "9": "75716", "0": "75557",
}  # fmt: skip


def _glyph(rows: str, width: int) -> Pixels:
    return np.array([[int(row, 32) >> bit & 1 for bit in reversed(range(width))] for row in rows], dtype=np.bool_)


def _joined(glyphs: list[Pixels]) -> Pixels:
    space = np.zeros((len(glyphs[0]), 1), np.bool_)
    return np.hstack([part for glyph in glyphs for part in (space, glyph)][1:])


_GLYPHS = {character: _glyph(rows, 5) for character, rows in _TEXT.items()}


@lru_cache(maxsize=64)
def text(string: str) -> Pixels:
    """Capitals, but for the "a" of aVR and a micro sign. What the font lacks is a question mark."""
    return _joined([_GLYPHS.get(c, _GLYPHS.get(c.upper(), _GLYPHS["?"])) for c in string or " "])


@lru_cache(maxsize=64)
def lead_label(lead: str, position: int) -> Pixels:
    """A standard lead's name in 7 pixels (R, L and F for the augmented ones); any other lead's place, from 1."""
    if lead == "III":
        return _glyph("lllll", 5)
    parts = [lead] if lead in ("I", "II") else list(lead.removeprefix("aV"))
    if len(parts) > 2 or not parts or not all(part in _LABELS for part in parts):
        parts = list(str(position))
    return _joined([_glyph(_LABELS[part], 3) for part in parts])
