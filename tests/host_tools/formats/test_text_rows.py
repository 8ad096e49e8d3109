"""Whatever NumPy reads of a batch at once is what the rules give line by line, and ordinary batches go to NumPy."""

import numpy as np
import pytest

from firmware.errors import JpointError
from host_tools.formats.text import lines as text_lines
from host_tools.formats.text.layout import find_layout
from host_tools.formats.text.rows import RowParser

# The pattern of a row, and the columns that are wanted of it.
TABLES = {
    "commas": ("{t},{a},{b}", [1, 2, 0]),
    "padded": ("{t}, {a}, {b}", [1, 2, 0]),
    "spaces": ("  {t}  {a} {b}", [1, 2, 0]),
    "decimal commas": ("{t};{a};{b}", [1, 2, 0]),
    "quoted": ('"{t}","{a}","{b}"', [1, 2, 0]),
    "text first": ("bed\t{a}\t{b}", [1, 2]),
    "an empty lead": ("{t},{a},,{b}", [1, 2, 3, 0]),
    "a clock": ("10:00:0{t},{a},{b}", [1, 2, 0]),
    "one column": ("{a}", [0]),
}
ODD_CELLS = (
    "",
    "NaN",
    "#N/A",
    "-",
    "-inf",
    "1e400",
    "True",
    "1e",
    "1d3",
    "+.5",
    "1 000",
    "1,5",
    '"3',
    "1\x002",
    "1\f",
    "1_0",
    "!",
)


def row(name, k, **odd):
    cells = {"t": f"{k / 500:.3f}", "a": f"{np.sin(k):.3f}", "b": f"{np.cos(k):.3f}"}
    if name == "decimal commas":
        cells = {key: cell.replace(".", ",") for key, cell in cells.items()}
    return TABLES[name][0].format(**cells | odd)


class LineByLine(RowParser):
    def _plain(self, lines):
        raise ValueError


def parsed(layout, wanted, lines, kind=RowParser):
    parser = kind(layout, wanted)
    try:
        values, numbers = parser.parse(lines, 1)
    except JpointError as error:
        return str(error)
    return np.nan_to_num(values, nan=99).round(12).tolist(), list(numbers), parser.trailing


@pytest.mark.parametrize("name", TABLES)
def test_odd_lines_are_read_alike(name):
    lines, wanted = [row(name, k) for k in range(12)], TABLES[name][1]
    layout, usual = find_layout(lines), lines[5]
    short, long = usual[: len(usual) // 2], usual + (layout.dialect.separator or " ") + "7"
    odd_lines = ["", " ", ",,", "# " + usual, "//" + usual, short, long]
    odd_lines += [row(name, 5, **{key: cell}) for key in "ta" for cell in ODD_CELLS]
    for odd in [*([line] for line in odd_lines), [short, long], ["", short], ["", "x"]]:
        for batch in (lines[:5] + odd + lines[5:], odd):
            assert parsed(layout, wanted, batch) == parsed(layout, wanted, batch, LineByLine), batch


@pytest.mark.parametrize("between", [[], [""], ["# lead off?"]])
@pytest.mark.parametrize("name", [name for name in TABLES if name != "an empty lead"])
def test_ordinary_rows_do_not_go_line_by_line(name, between, monkeypatch):
    lines = [row(name, k) for k in range(12)]
    monkeypatch.delattr(RowParser, "_line_by_line")
    values, _ = RowParser(find_layout(lines), TABLES[name][1]).parse(lines[:5] + between + lines[5:], 1)
    np.testing.assert_allclose(values[:, 0], np.sin(np.arange(12)), atol=5e-4)


def test_a_row_that_looks_like_a_numbered_header_is_kept():
    lines = ["0;1", *(f"{k * 7 % 11};{k % 3}" for k in range(1, 40))]
    values, _, _ = parsed(find_layout(lines), [0, 1], lines[1:], LineByLine)
    assert len(values) == 39 and [0, 1] in values


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_any_line_end_may_fall_between_two_batches(tmp_path, monkeypatch, size):
    monkeypatch.setattr(text_lines, "BATCH_CHARACTERS", size)
    for text in ("1\r\n22\r3\n\r\r\nµ4\r\n5\r", "1\r2\r3\r\r", "1\r\n2\r\n3"):
        (tmp_path / "r.csv").write_bytes(text.encode())
        assert [line for batch in text_lines.line_batches(tmp_path / "r.csv") for line in batch] == text.splitlines()
