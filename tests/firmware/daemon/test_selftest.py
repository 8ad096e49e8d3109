import re

import numpy as np
import pytest

from firmware.daemon.selftest import Verdict, check, check_button, check_buzzer, check_chip, check_leds
from host_tools.simulator import analog
from hw.leds import Led
from tests.support.emulation import make_bench, make_driver

ADS1299_GAINS = (1, 2, 4, 6, 8, 12, 24, 0)


def results(bench):
    return {result.name: result for result in check_chip(make_driver(bench))}


def failures(bench):
    return {name: result.detail for name, result in results(bench).items() if result.verdict is Verdict.FAIL}


def test_a_good_chip_passes_with_the_datasheets_figures():
    found = results(make_bench(V2=np.nan))
    assert {result.verdict for result in found.values()} == {Verdict.PASS, Verdict.LOOK}
    assert found["test signal"].detail == "2.00 to 2.00 mV p-p"
    assert found["DRDY rate"].detail == "500.0 samples/s"
    assert found["lead-off"].detail.startswith("off: V2.")


@pytest.mark.parametrize(
    ("part", "attribute", "value", "name", "hint"),
    [
        ("bench", "dout", lambda reply: bytes(len(reply)), "ID", "DOUT"),
        ("chip", "writes_ignored", True, "registers", "DIN"),
        ("bench", "drdy_wired", False, "DRDY rate", "never falls: check the DRDY wire"),
        ("chip", "clock_error", -0.25, "DRDY rate", "375.0 edges a second.*CLKSEL"),
        ("front_end", "noise_rms_uv", 0.0, "noise", "never this quiet"),
        ("front_end", "noise_rms_uv", 8.0, "noise", "battery"),
        ("front_end", "gains", ADS1299_GAINS, "test signal", "0.33.*part number"),
    ],
)
def test_each_failure_names_its_likely_cause(part, attribute, value, name, hint):
    bench = make_bench()
    setattr({"bench": bench, "chip": bench.chip, "front_end": bench.chip.front_end}[part], attribute, value)
    assert re.search(hint, failures(bench)[name])


def test_checks_that_depend_on_a_failed_one_are_skipped():
    bench = make_bench()
    bench.chip.chip_id = 0x80
    assert [result.verdict for result in results(bench).values()] == [Verdict.FAIL] + [Verdict.SKIP] * 6


def test_a_low_analog_supply_fails(monkeypatch):
    monkeypatch.setattr(analog, "AVDD_UV", 2.0e6)
    assert "2.00 V" in failures(make_bench())["supply"]


def test_a_railed_lead_without_a_flag_fails():
    assert failures(make_bench(V4=500_000))["lead-off"].startswith("V4 at a rail")


def test_a_shorted_led_and_a_stuck_button_fail():
    bench, leds = make_bench(), {Led.NORMAL: 6, Led.FAULT: 26}
    bench.levels = {6: False, 26: False, 16: False}
    assert check("", lambda: check_leds(bench, leds, bench)).verdict is Verdict.LOOK
    assert "GPIO 16 is low" in check("", lambda: check_button(bench, 16)).detail
    bench.read = lambda pin: pin != 26 and bench.levels[pin]
    assert "pins.led_fault" in check("", lambda: check_leds(bench, leds, bench)).detail
    assert not any(bench.levels.values())


def test_the_buzzer_plays_every_pattern_and_ends_silent():
    bench, levels = make_bench(), []
    bench.sleep = lambda seconds: levels.append(bench.levels[12])
    assert check("", lambda: check_buzzer(bench, 12, bench)).verdict is Verdict.LOOK
    assert sum(levels) == 5 + 3 + 1
    bench.read = lambda pin: False
    assert "pins.buzzer" in check("", lambda: check_buzzer(bench, 12, bench)).detail
    assert not bench.levels[12]
    assert "set pins.buzzer" in check("", lambda: check_buzzer(bench, None, bench)).detail
