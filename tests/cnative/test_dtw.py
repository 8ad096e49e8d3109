import itertools

import numpy as np
import pytest

from cnative.dtw import MAX_LENGTH, MAX_SLOPE, warp_path


def cost(x, y, path, penalty):
    return np.abs(x.astype(int) - y[path]).sum() + penalty * np.abs(np.diff(path) - 1).sum()


def test_the_path_is_the_cheapest_of_all_that_are_allowed():
    rng = np.random.default_rng(0)
    for _ in range(150):
        x, y = (rng.integers(-99, 99, rng.integers(1, size), dtype=np.int16) for size in (7, 10))
        slope, penalty = rng.integers(1, 4), rng.choice([0, 25])
        every = [np.cumsum((0, *steps)) for steps in itertools.product(range(slope + 1), repeat=len(x) - 1)]
        allowed = [path for path in every if path[-1] == len(y) - 1]
        found = warp_path(x, y, slope, penalty)
        if not allowed:
            assert found is None
            continue
        assert any(np.array_equal(found, path) for path in allowed)
        assert cost(x, y, found, penalty) == min(cost(x, y, path, penalty) for path in allowed)


def test_waves_line_up_where_a_linear_stretch_would_miss():
    def cycle(length, peaks):
        return sum(1000 * np.exp(-(((np.arange(length) - peak) / 5) ** 2)) for peak in peaks).astype(np.int16)

    x, y = cycle(300, (60, 170)), cycle(420, (60, 185))
    assert np.array_equal(y[warp_path(x, y, 3)], x)


def test_full_scale_input_at_the_largest_size_does_not_wrap():
    high, low = np.full(MAX_LENGTH, 32767, np.int16), np.full(MAX_LENGTH, -32768, np.int16)
    assert np.array_equal(warp_path(high, low, MAX_SLOPE, 65535), np.arange(MAX_LENGTH))
    assert warp_path(high[:129], low, MAX_SLOPE, 65535)[-1] == MAX_LENGTH - 1


@pytest.mark.parametrize(("length", "slope"), [(0, 3), (MAX_LENGTH + 1, 3), (9, 0), (9, MAX_SLOPE + 1)])
def test_sizes_out_of_range_are_refused(length, slope):
    with pytest.raises(ValueError, match="time warping"):
        warp_path(np.zeros(length, np.int16), np.zeros(9, np.int16), slope)
