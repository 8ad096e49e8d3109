import itertools
from dataclasses import replace

import numpy as np
import pytest

from cnative.frames import decode_frames, unpack_frames
from firmware.acquisition.reader import Reader
from firmware.daemon.device import frame_layout
from host_tools.simulator.analog import FrontEnd
from host_tools.simulator.bench import Bench
from host_tools.simulator.chip import EmulatedAds1298
from host_tools.simulator.faults import one_bit_late
from hw.ads1298.board import load_board
from hw.ads1298.driver import Ads1298
from hw.errors import HardwareError
from hw.ports import ControlPins
from tests.support.emulation import UV_PER_COUNT, CountingBody, make_bench, make_driver


def first_frame(bench, driver):
    driver.power_up()
    driver.reset()
    driver.configure()
    driver.start()
    assert bench.wait(0.02)
    return driver.read_frame()


@pytest.mark.parametrize("control", [ControlPins(), ControlPins(reset=24), ControlPins(24, 23, 22)])
@pytest.mark.parametrize(("gain", "vref_v"), [(6, 2.4), (1, 2.4), (2, 2.4), (3, 4.0), (4, 2.4), (8, 4.0), (12, 2.4)])
def test_electrode_potentials_come_out_as_leads(control, gain, vref_v):
    bench = make_bench(control, RA=-300, LA=600, LL=1200, V1=100, V2=2500, V3=3500, V4=4500, V5=5500, V6=-6500)
    board = replace(make_driver(bench).board, gain=gain, vref_v=vref_v)
    samples, off = decode_frames(first_frame(bench, Ads1298(bench.ports, board)), frame_layout(board))
    assert samples[0] / 16 == pytest.approx([900, 1500, -400, 2000, 3000, 4000, 5000, -7000], abs=0.3)
    assert not off.any()


@pytest.mark.parametrize("electrode", ["RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6", "RL"])
def test_an_unplugged_electrode_is_named(electrode):
    bench = make_bench(**{electrode: np.nan})
    driver = make_driver(bench)
    status = int.from_bytes(first_frame(bench, driver)[:3])
    assert driver.board.electrodes_off(status) == ({"RL": "RL OR ALL"}.get(electrode, electrode),)


def test_frames_are_read_with_rdata_and_zeros_in_one_transfer():
    bench, sent = make_bench(), []
    transfer = bench.transfer
    bench.transfer = lambda data: sent.append(data) or transfer(data)
    first_frame(bench, make_driver(bench))
    assert sent[-1] == bytes([0x12] + [0] * 27)
    assert b"\x10" not in sent  # RDATAC


def test_a_missed_sdatac_is_retried():
    bench = make_bench()
    bench.chip.sdatac_misses, bench.chip.chip_id = 2, 0xD2
    driver = make_driver(bench)
    driver.power_up()
    assert driver.reset() == "ADS1298R"


def changing():
    counter = itertools.count(1)
    return lambda reply: bytes([next(counter) % 64]) * len(reply)


@pytest.mark.parametrize(
    ("chip", "dout", "hint"),
    [
        ({}, lambda reply: bytes(len(reply)), "reads 00.*DOUT stays low"),
        ({}, lambda reply: b"\xff" * len(reply), "reads FF.*floats"),
        ({}, one_bit_late, "reads 49.*SCLK"),
        ({}, changing(), "keeps changing"),
        ({"sdatac_misses": 99}, None, "reads C0.*missed SDATAC"),
        ({"chip_id": 0x80}, None, "reads 80"),
        ({"chip_id": 0x3E}, None, "ADS1299"),
        ({"chip_id": 0xD0}, None, "ADS1294R with 4 channels, and board ti-ecg-fe uses channel 8"),
        ({"writes_ignored": True}, None, "CONFIG1 reads 06 after 86.*DIN"),
    ],
)
def test_no_start_without_a_known_id_and_registers_that_read_back(chip, dout, hint):
    bench = make_bench()
    vars(bench.chip).update(chip)
    bench.dout = dout
    with pytest.raises(HardwareError, match=hint):
        first_frame(bench, make_driver(bench))
    assert bench.wait(0.1) is None


def test_bits_that_a_good_chip_does_not_read_back_are_masked():
    bench = make_bench()
    driver = make_driver(bench)
    first_frame(bench, driver)
    for address, bit in ((0x02, 0x40), (0x03, 0x01), (0x14, 0xF0), (0x16, 0x20)):
        bench.chip.registers[address] ^= bit
    assert driver.mismatch() == ""
    bench.chip.registers[0x03] ^= 0x80
    assert driver.mismatch().startswith("CONFIG3")


@pytest.mark.parametrize(("name", "chest"), [("ADS1294", (2, 5)), ("ADS1296", (2, 3, 4, 5))])
@pytest.mark.parametrize("after_frame", [0x00, 0xFF])
def test_a_smaller_part_gives_its_leads_whatever_follows_its_frame(name, chest, after_frame):
    harness = [("LA", "RA"), ("LL", "RA"), *((f"V{n}", "WCT") for n in chest), *[("", "")] * (6 - len(chest))]
    body = CountingBody(RA=-300, LA=0, LL=600, **{f"V{n}": 1000 * n for n in chest})  # the WCT is at 100 uV
    bench = Bench(EmulatedAds1298(FrontEnd(body, harness), 2 + len(chest)), ControlPins(reset=24))
    bench.chip.after_frame = after_frame
    driver = Ads1298(bench.ports, load_board(name))
    reader = Reader(driver)
    (block,) = reader.poll()
    expected_uv = [300, 900, *(1000 * n - 100 for n in chest), *[0] * (6 - len(chest))]
    assert unpack_frames(block.data)[1][-1] * UV_PER_COUNT == pytest.approx(expected_uv, abs=0.1)
    bench.chip.zero_until_ns = bench.now_ns + 10**9
    assert reader.poll()[0].kind == "channels read 0"
    assert driver.reset() == name
