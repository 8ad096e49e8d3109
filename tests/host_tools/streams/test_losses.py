"""Lost samples become gaps of the right length at the right place. Late ones, and a drifting clock, make none."""

import numpy as np
import pytest

from cnative.binding import UNITS_PER_UV
from cnative.frames import decode_frames
from firmware.daemon.device import frame_layout
from firmware.stream import Gap
from host_tools.formats.resampling import at_rate
from host_tools.streams.frames import FrameMaker, board_for
from host_tools.streams.losses import LossFinder
from host_tools.streams.lsl import Stamps
from tests.support.ecg_files import spikes_uv

NUMBERS = np.arange(10_000)  # 40 s


def arrivals_s(rate_hz=250.0, packet=10):
    """In packets, each up to 25 ms late, and in order."""
    delays_s = np.random.default_rng(3).uniform(0, 0.025, len(NUMBERS))[NUMBERS // packet]
    return np.maximum.accumulate((NUMBERS // packet + 1) * packet / rate_hz + delays_s)


def placed(numbers, times_s, piece):
    """Each sample's own number, in the place that it was given; NaN in gaps."""
    finder, parts = LossFinder(250, times_s[:1000], 1), []
    for k in range(0, len(numbers), piece):
        parts += finder.add(numbers[k : k + piece, None] * 1.0, times_s[k : k + piece])
    parts += finder.finish()
    return np.concatenate([np.full(part, np.nan) if isinstance(part, int) else part[:, 0] for part in parts])


@pytest.mark.parametrize("piece", [10, 10_000])
class TestTimes:
    @pytest.mark.parametrize("rate_hz", [243, 250, 257])
    @pytest.mark.parametrize("packet", [10, 120])
    def test_drift_and_packets(self, piece, rate_hz, packet):
        np.testing.assert_array_equal(placed(NUMBERS, arrivals_s(rate_hz, packet), piece), NUMBERS)

    @pytest.mark.parametrize("draining_hz", [1e6, 330])
    def test_a_stall_that_catches_up(self, piece, draining_hz):
        times_s = arrivals_s()
        times_s[3000:] = np.maximum(times_s[3000:], 15 + NUMBERS[:7000] // 10 * 10 / draining_hz)
        np.testing.assert_array_equal(placed(NUMBERS, times_s, piece), NUMBERS)

    @pytest.mark.parametrize("buffered", [0, 300])
    def test_a_loss_by_times_of_arrival(self, piece, buffered):
        times_s, kept = arrivals_s(), np.r_[: 3000 + buffered, 4000:10_000]
        times_s[3000:4000] = times_s[4000]  # a buffer kept the first of them, and then overflowed
        found = placed(NUMBERS[kept], times_s[kept], piece)
        assert np.nanmax(np.abs(found - np.arange(len(found)))) <= 12  # 50 ms
        assert 990 <= np.isnan(found).sum() <= 1020

    def test_exact_times_show_single_samples(self, piece):
        lost = [500, 2000, 2100, *range(5000, 5600), 9998]
        kept, expected = np.delete(NUMBERS, lost), NUMBERS * 1.0
        expected[lost] = np.nan
        np.testing.assert_array_equal(placed(kept, 1e5 + kept / 250.3, piece), expected)


def test_stamps_that_begin_anew_after_an_outage_leave_its_gap():
    stamps, kept = Stamps(), np.r_[:3000, 8000:10_000]
    own_s = np.r_[:3000, :2000] / 250
    times_s = np.concatenate([stamps.continued(own_s[k : k + 10], kept[k + 9] / 250) for k in range(0, len(kept), 10)])
    np.testing.assert_array_equal(placed(kept, times_s, 10), np.where(np.isin(NUMBERS, kept), NUMBERS, np.nan))


@pytest.mark.parametrize("rate_hz", [130, 250, 500, 1000])
def test_frames_hold_what_a_file_of_the_samples_would_give(rate_hz):
    values_uv, board = spikes_uv(4 * rate_hz, 2, rate_hz), board_for("", ("I", "V5"))
    values_uv[rate_hz : rate_hz + rate_hz // 2, 1] = np.nan
    offsets_uv = np.array([1.6e6, 0])
    maker, items = FrameMaker(board, rate_hz, offsets_uv), []
    for k in range(0, len(values_uv), 13):
        items += maker.add(values_uv[k : k + 13] + offsets_uv)
    items += maker.skip(2 * rate_hz, "lost")
    samples, off = decode_frames(b"".join(item.data for item in items[:-1]), frame_layout(board))
    expected = at_rate(lambda a, b: values_uv[a:b], len(values_uv), rate_hz, 500)(0, 2000)
    np.testing.assert_allclose(
        np.where(off[:, None] >> [0, 1] & 1, np.nan, samples / UNITS_PER_UV), expected, atol=0.15
    )
    assert items[-1] == Gap(2000, 1000, "lost") and maker.add(values_uv + offsets_uv)[0].first_sample == 3000
