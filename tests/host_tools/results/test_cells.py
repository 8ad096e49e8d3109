import numpy as np
import pytest

from host_tools.results.cells import number_cells, rows_text, text_cells

RNG = np.random.default_rng(1)
VALUES = {
    "any size": RNG.normal(size=2000) * 10.0 ** RNG.integers(-5, 6, 2000),
    "ties": np.concatenate([(np.arange(-300, 300) + 0.5) / scale for scale in (1, 10, 100, 1000)]),
    "ties after weeks": 2e6 + (np.arange(500) + 0.5) / 1000,
    "edges": np.array([0.0, -0.0, -0.0004, 9.9996, -999.9996, 1000.0, np.nan, -np.nan]),
    "huge": np.array([1.5, np.nan, 3e9, -1e30, np.inf]),
    "all missing": np.full(3, np.nan),
    "none": np.empty(0),
}


@pytest.mark.parametrize("decimals", [0, 1, 2, 3])
@pytest.mark.parametrize("values", VALUES.values(), ids=VALUES)
def test_numbers_are_written_as_python_writes_them(values, decimals):
    expected = ["" if np.isnan(value) else f"{value:.{decimals}f}" for value in values.tolist()]
    assert rows_text([number_cells(values, decimals)]).decode().splitlines() == expected


def test_any_text_passes_unchanged():
    texts = text_cells(["ÿ心电", "", "a\0b"], np.array([2, 0, 1]))
    assert rows_text([texts, number_cells(np.array([1, np.nan, -30]))]).decode() == "a\0b,1\nÿ心电,\n,-30\n"
