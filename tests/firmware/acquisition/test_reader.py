"""Channel 1 carries the body's own sample number, so every frame says where it belongs."""

from collections import Counter
from functools import partial

import numpy as np
import pytest

from cnative.frames import unpack_frames
from firmware.acquisition.messages import Fault, FaultKind, GapCause, Rate, Recovered, sample_count
from firmware.acquisition.reader import Reader
from firmware.stream import Frames, Gap
from host_tools.simulator.faults import inject, parse_fault
from hw.ports import ControlPins
from tests.support.emulation import make_bench, make_driver


def read(bench, seconds):
    reader, messages = Reader(make_driver(bench)), []
    end_ns = bench.now_ns + seconds * 1e9
    while bench.now_ns < end_ns:
        messages += reader.poll()
    return messages


def of(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def account(messages, slack=0):
    """Check that samples run on without a hole and that each frame is in its place. Returns the losses by cause."""
    expected, lost = 0, Counter()
    for item in of(Frames | Gap, messages):
        assert item.first_sample == expected
        expected += sample_count(item)
        if isinstance(item, Gap):
            lost[item.cause] += item.samples
        else:
            assert np.abs(unpack_frames(item.data)[1][:, 0] - np.arange(item.first_sample, expected)).max() <= slack
    return lost


def test_a_quiet_run_loses_nothing():
    messages = read(make_bench(), 3)
    assert not account(messages)
    assert sum(map(sample_count, of(Frames, messages))) > 1400


@pytest.mark.parametrize("stall_ms", [4.5, 11, 50.5, 3000.7])
def test_a_stall_is_a_gap_of_its_own_length(stall_ms):
    bench = make_bench()
    bench.at(1, partial(bench.sleep, stall_ms / 1000))
    messages = read(bench, 6)
    assert account(messages).total() == pytest.approx(stall_ms / 2 - 1, abs=1.5)
    assert not of(Fault, messages)


def test_random_delays_never_misplace_a_sample():
    bench, rng = make_bench(), np.random.default_rng(4)
    transfer = bench.transfer

    def delayed(data):
        if bench.time_s > 0.1 and rng.random() < 0.1:
            bench.sleep(rng.exponential(0.002))  # between the edge and the read
        return transfer(data)

    bench.transfer = delayed
    lost = account(read(bench, 10))
    assert set(lost) == {GapCause.MISSED, GapCause.OVERLAP}


def test_the_kernels_count_may_wrap():
    bench = make_bench()
    bench.sequence_offset = 2**32 - 600
    bench.at(1, partial(bench.sleep, 0.5005))
    messages = read(bench, 6)
    assert account(messages).total() == pytest.approx(250, abs=1)
    assert not of(Fault, messages)


@pytest.mark.parametrize("trouble", ["missed", "ringing", "late stamp"])
def test_time_stays_right_when_the_kernel_is_wrong_about_an_edge(trouble):
    bench = make_bench()
    wait, calls = bench.wait, iter(range(10**6))

    def flawed(timeout_s):
        if next(calls) != 300:
            return wait(timeout_s)
        if trouble == "missed":
            wait(timeout_s)
            bench.sequence_offset -= 1
            return wait(timeout_s)
        if trouble == "ringing":
            bench.sequence_offset += 1
            return 300, bench.now_ns
        sequence, _ = wait(timeout_s)
        bench.sleep(0.001)
        return sequence, bench.now_ns

    bench.wait = flawed
    assert account(read(bench, 2)).total() == (trouble == "missed")


@pytest.mark.parametrize("error", [-0.02, 0.005, 0.02])
def test_the_true_rate_is_measured_and_used_across_a_stall(error):
    bench = make_bench()
    bench.chip.clock_error = error
    bench.at(3, partial(bench.sleep, 4))
    messages = read(bench, 8)
    assert of(Rate, messages)[0].measured_hz == pytest.approx(500 * (1 + error), abs=0.01)
    assert sum(map(sample_count, of(Frames | Gap, messages))) == pytest.approx(bench.time_s * 500 * (1 + error), abs=2)
    assert not of(Fault, messages)


@pytest.mark.parametrize("control", [ControlPins(), ControlPins(24, 23, 22)], ids=["opcodes", "pins"])
@pytest.mark.parametrize(
    ("spelling", "kind"),
    [
        ("drdy-stop@1", FaultKind.DRDY_STOPPED),
        ("zeros@1+1", FaultKind.ALL_ZEROS),
        ("ones@1+1", FaultKind.ALL_ONES),
        ("zero-channels@1.001+1", FaultKind.ZERO_CHANNELS),
        ("bad-status@1+1", FaultKind.BAD_STATUS),
        ("reset@1", FaultKind.CHIP_RESET),
        ("register@1", FaultKind.REGISTERS),
    ],
)
def test_a_fault_is_named_once_and_mended_with_time_kept(spelling, kind, control):
    bench = make_bench(control)
    inject(parse_fault(spelling), bench, None, None)
    messages = read(bench, 6)
    assert [(type(m), m.kind) for m in of(Fault | Recovered, messages)] == [(Fault, kind), (Recovered, kind)]
    assert set(account(messages, slack=1)) == {kind}
    assert isinstance(of(Frames | Gap, messages)[-1], Frames)


def test_a_fault_in_the_last_frames_of_a_block_is_not_blamed_on_the_registers():
    for sample in range(500, 526):
        bench = make_bench()
        inject(parse_fault(f"zeros@{sample / 500}+1"), bench, None, None)
        assert of(Fault, read(bench, 1.5))[0].kind is FaultKind.ALL_ZEROS


@pytest.mark.parametrize("sample", range(500, 526, 4))
def test_zeros_under_a_good_status_word_are_caught_within_20_ms_and_mended_by_a_reset(sample):
    bench = make_bench()
    inject(parse_fault(f"zero-channels@{sample / 500}+0.001"), bench, None, None)
    messages = read(bench, 2)
    assert [m.kind for m in of(Fault | Recovered, messages)] == [FaultKind.ZERO_CHANNELS] * 2
    counts = unpack_frames(b"".join(run.data for run in of(Frames, messages)))[1]
    assert (counts[1:, 0] == 0).sum() < 10


def test_a_noiseless_body_at_zero_is_no_fault_of_the_chip():
    assert not of(Fault, read(make_bench(V6=0.0), 5))


@pytest.mark.parametrize(("hold_us", "mended"), [(None, True), (3, False)], ids=["as shipped", "3 us"])
def test_the_chip_still_takes_commands_when_chip_select_rises_early(hold_us, mended):
    bench = make_bench()
    if hold_us:
        bench.chip.cs_hold_ns = hold_us * 1000
    for spelling in ("early-cs@0.5+99", "reset@1"):
        inject(parse_fault(spelling), bench, None, None)
    assert bool(of(Recovered, read(bench, 3))) == mended


def test_one_bad_status_word_costs_one_sample():
    bench = make_bench()
    inject(parse_fault("bad-status@1.011+0.002"), bench, None, None)
    messages = read(bench, 2)
    assert account(messages) == {FaultKind.BAD_STATUS: 1}
    assert not of(Fault, messages)


def test_a_latched_chip_asks_for_a_power_cycle_or_gets_one_through_pwdn():
    outcomes = []
    for control in (ControlPins(reset=24), ControlPins(reset=24, pwdn=22)):
        bench = make_bench(control)
        inject(parse_fault("drdy-stuck@1+100"), bench, None, None)
        messages = read(bench, 8)
        account(messages, slack=1)
        outcomes.append(of(Fault | Recovered, messages)[-1])
    assert outcomes[0].needs_power_cycle
    assert outcomes[1] == Recovered(FaultKind.DRDY_STOPPED)


def test_a_wrong_clock_is_a_fault_that_stays():
    bench = make_bench()
    bench.chip.clock_error = 0.1
    messages = read(bench, 8)
    assert {(type(m), m.kind) for m in of(Fault | Recovered, messages)} == {(Fault, FaultKind.DRDY_RATE)}
    assert "550 edges a second" in of(Fault, messages)[0].detail


def test_a_chip_that_is_powered_late_is_found():
    bench = make_bench()
    bench.dout = lambda reply: bytes(len(reply)) if bench.now_ns < 3e9 else reply
    messages = read(bench, 5)
    assert messages[0].kind is FaultKind.NO_CHIP
    assert "ID reads 00" in messages[0].detail
    assert Recovered(FaultKind.NO_CHIP) in messages
    assert account(of(Gap, messages))[FaultKind.NO_CHIP] == of(Frames, messages)[0].first_sample > 500


def test_an_error_from_the_spi_driver_is_a_fault():
    def failing(reply):
        if 1 < bench.time_s < 2:
            raise TimeoutError(110, "Connection timed out")
        return reply

    bench = make_bench()
    bench.dout = failing
    messages = read(bench, 4)
    assert [m.kind for m in of(Fault | Recovered, messages)] == [FaultKind.SPI_ERROR] * 2
    account(messages, slack=1)
