"""pandas and the line-by-line parser read the same from every batch, and ordinary batches go to pandas."""

import numpy as np
import pytest

from firmware.errors import JpointError
from host_tools.formats.text import cells as text_cells
from host_tools.formats.text.cells import Batch, line_batches
from host_tools.formats.text.layout import find_layout
from host_tools.formats.text.rows import SHORT_FILE_BYTES, RowParser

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
ODD_CELLS = ("", "NaN", "#N/A", "-", "-inf", "1e400", "True", "1e", "1d3", "+.5", "1 000", "1,5", '"3', "1\x002", "1\f")


def row(name, k, **odd):
    cells = {"t": f"{k / 500:.3f}", "a": f"{np.sin(k):.3f}", "b": f"{np.cos(k):.3f}"}
    if name == "decimal commas":
        cells = {key: cell.replace(".", ",") for key, cell in cells.items()}
    return TABLES[name][0].format(**cells | odd)


def parsed(layout, wanted, lines, file_bytes):
    parser = RowParser(layout, wanted, file_bytes)
    try:
        values, numbers = parser.parse(Batch.of_lines(1, lines))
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
            assert parsed(layout, wanted, batch, SHORT_FILE_BYTES + 1) == parsed(layout, wanted, batch, 0), batch


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\n\r\n", "\n# lead off?\n"])
@pytest.mark.parametrize("name", TABLES)
def test_ordinary_rows_do_not_go_line_by_line(name, line_end, monkeypatch):
    lines = [row(name, k) for k in range(12)]
    monkeypatch.delattr(RowParser, "_line_by_line")
    parser = RowParser(find_layout(lines), TABLES[name][1], SHORT_FILE_BYTES + 1)
    values, _ = parser.parse(Batch.of(1, line_end.join([*lines, ""]).encode()))
    np.testing.assert_allclose(values[:, 0], np.sin(np.arange(12)), atol=5e-4)


def test_a_row_that_looks_like_a_numbered_header_is_kept():
    lines = ["0;1", *(f"{k * 7 % 11};{k % 3}" for k in range(1, 40))]
    values, _, _ = parsed(find_layout(lines), [0, 1], lines[1:], 0)
    assert len(values) == 39 and [0, 1] in values


@pytest.mark.parametrize("size", range(1, 9))
def test_any_line_end_may_fall_between_two_batches(tmp_path, monkeypatch, size):
    monkeypatch.setattr(text_cells, "BATCH_CHARACTERS", size)
    for text in ("1\r\n22\r3\n\r\r\nµ4\r\n5\r", "1\r2\r3\r\r", "1\r\n2\r\n3"):
        (tmp_path / "r.csv").write_bytes(text.encode())
        found = [pair for b in line_batches(tmp_path / "r.csv") for pair in enumerate(b.lines(), b.first_line)]
        assert found == list(enumerate(text.splitlines(), 1))


def test_a_repeated_header_does_not_slow_its_batch(monkeypatch):
    lines = ["time,II,V5", *(row("commas", k) for k in range(12))]
    monkeypatch.delattr(RowParser, "_line_by_line")
    _, numbers, _ = parsed(find_layout(lines), [1, 0], lines[1:] + lines, SHORT_FILE_BYTES + 1)
    assert numbers == [*range(1, 13), *range(14, 26)]
