"""The emulated chip against the datasheet, in raw bytes and without the driver."""

import numpy as np
import pytest

from tests.support.emulation import make_bench


def send(bench, text, zeros=0):
    return bench.transfer(bytes.fromhex(text) + bytes(zeros))


def awake(*writes, **levels_uv):
    bench = make_bench(**levels_uv)
    bench.sleep(0.2)
    for command in ("11", "41 00 86", "43 00 C0", *writes):
        send(bench, command)
    bench.sleep(0.15)
    send(bench, "08")
    return bench


def convert(bench):
    assert bench.wait(0.1)
    frame = send(bench, "12", 27)[1:]
    return frame[:3].hex().upper(), [int.from_bytes(frame[at : at + 3], signed=True) for at in range(3, 27, 3)]


def test_it_is_deaf_at_power_on_and_ignores_registers_until_sdatac():
    bench = make_bench()
    send(bench, "11")
    bench.sleep(0.2)
    assert send(bench, "20 00", 1).hex() == "c00000"
    send(bench, "11")
    assert send(bench, "20 03", 4)[2:].hex() == "92064040"


@pytest.mark.parametrize("by_pin", [False, True])
def test_a_reset_restores_the_registers_and_rdatac(by_pin):
    bench = awake()
    if by_pin:
        bench.write(24, False)
        bench.write(24, True)
    else:
        send(bench, "06")
    bench.sleep(0.001)
    send(bench, "41 00 85")
    send(bench, "11")
    assert send(bench, "21 00", 1)[2] == 0x06
    assert bench.wait(0.1) is None


def test_raising_cs_drops_a_half_finished_command():
    bench = awake()
    assert [send(bench, byte) for byte in ("20", "00", "00")] == [b"\0"] * 3
    send(bench, "45 00")
    send(bench, "60")
    assert send(bench, "25 00", 1)[2] == 0


def test_bytes_sent_during_a_read_are_commands():
    bench = awake()
    send(bench, "12 00 00 0A", 24)
    assert bench.wait(0.1) is None


def test_read_only_bits_stay():
    bench = awake("40 00 55", "43 00 C9", "52 01 FF FF")
    assert (send(bench, "20 00", 1)[2], send(bench, "23 00", 1)[2], send(bench, "32 01", 2)[2:]) == (
        0x92,
        0xC8,
        b"\0\0",
    )


@pytest.mark.parametrize(
    ("config1", "rate_hz", "first_clocks"), [("86", 500, 18440), ("06", 250, 36872), ("85", 1000, 9224)]
)
def test_rate_and_settling_time(config1, rate_hz, first_clocks):
    bench = awake(f"41 00 {config1}")
    started_ns = bench.now_ns
    (_, first_ns), (_, second_ns) = bench.wait(1), bench.wait(1)
    assert first_ns - started_ns == pytest.approx(first_clocks / 2.048e-3, abs=5000)
    assert 1e9 / (second_ns - first_ns) == pytest.approx(rate_hz)


@pytest.mark.parametrize(("code", "nv_per_count"), list(enumerate([47.68, 286.1, 143.1, 95.37, 71.53, 35.76, 23.84])))
def test_gain_codes(code, nv_per_count):
    _, counts = convert(awake(f"46 00 {code}0", LA=-10_000))
    assert counts[1] == pytest.approx(-1e7 / nv_per_count, rel=4e-4)


def test_clipping_and_a_powered_down_channel():
    _, counts = convert(awake("48 00 81", LA=450_000, LL=-450_000, V2=1000))
    assert counts[1:4] == [0x7FFFFF, -0x800000, 0]


def test_nothing_converts_without_the_reference():
    assert convert(awake("43 00 40", LA=1000))[1] == [0] * 8


def test_the_test_signal():
    bench = awake("42 00 10", "45 00 05")
    wave = np.array([convert(bench)[1][0] for _ in range(1100)])
    high = wave > wave.mean()
    assert (wave[high].mean() - wave[~high].mean()) / 2 == pytest.approx(20_972, abs=5)
    assert set(np.diff(np.flatnonzero(np.diff(high)))) == {256}  # half a period at 0.977 Hz


@pytest.mark.parametrize(
    ("electrode", "status"), [("V6", "C01000"), ("V1", "C80000"), ("RA", "C00020"), ("RL", "CFF000")]
)
def test_lead_off_bits(electrode, status):
    assert convert(awake("44 00 03", "4F 01 FF 02", "57 00 02", **{electrode: np.nan}))[0] == status


@pytest.mark.parametrize(
    "omission", ["44 00 01", "4F 00 00", "57 00 00"], ids=["AC mode", "not sensed", "comparators off"]
)
def test_lead_off_bits_need_the_whole_dc_preset(omission):
    status, counts = convert(awake("44 00 03", "4F 01 FF 02", "57 00 02", omission, V6=np.nan))
    assert (status, counts[0]) == ("C00000", 0x7FFFFF)


def test_chest_leads_are_wrong_with_a_wct_amplifier_off():
    levels_uv = {"RA": 0, "LA": 900, "LL": 300, "V2": 400}
    assert convert(awake("58 01 0A E3", **levels_uv))[1][3] == 0
    assert convert(awake("58 01 00 E3", **levels_uv))[1][3] == pytest.approx(250 / 0.04768, abs=2)
