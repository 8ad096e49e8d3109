"""gpiod and spidev themselves are exercised in tests/firmware/daemon/test_service.py."""

import sys
import types
from unittest import mock

import pytest

from hw.errors import HardwareError
from hw.leds import Led, Leds
from hw.linux.gpio import open_pins


def test_the_old_gpiod_interface_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", types.SimpleNamespace(Chip=object))
    with pytest.raises(HardwareError, match="gpiod>=2"):
        open_pins("gpiod", "", {5: False})


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", None)
    with pytest.raises(HardwareError, match=r"\[pi\] extra"):
        open_pins("gpiod", "", {5: False})


def test_rpi_gpio_sets_and_reads_levels_and_is_never_asked_for_edges(monkeypatch):
    gpio = mock.Mock(**{"input.return_value": 0})
    monkeypatch.setitem(sys.modules, "RPi.GPIO", gpio)
    pins = open_pins("RPi.GPIO", "", {24: True, 5: False}, [16])
    pins.write(5, True)
    assert pins.read(16) is False
    pins.close()
    assert gpio.mock_calls[1:] == [
        mock.call.setmode(gpio.BCM),
        mock.call.setup(24, gpio.OUT, initial=1),
        mock.call.setup(5, gpio.OUT, initial=0),
        mock.call.setup(16, gpio.IN, pull_up_down=gpio.PUD_UP),
        mock.call.output(5, 1),
        mock.call.input(16),
        mock.call.cleanup([24, 5, 16]),
    ]


def test_rpi_gpio_on_the_wrong_machine_says_what_to_use(monkeypatch):
    gpio = mock.Mock(**{"setup.side_effect": RuntimeError("Cannot determine SOC peripheral base address")})
    monkeypatch.setitem(sys.modules, "RPi.GPIO", gpio)
    with pytest.raises(HardwareError, match=r"SOC.*gpio.library"):
        open_pins("RPi.GPIO", "", {5: False})


def test_normal_goes_dark_before_the_flag_lights():
    pins = mock.Mock()
    leds = Leds(pins, {Led.NORMAL: 6, Led.ISCHEMIA: 19})
    leds.show(frozenset({Led.NORMAL, Led.HEARTBEAT}))
    leds.show(frozenset({Led.ISCHEMIA}))
    assert pins.write.mock_calls == [mock.call(6, True), mock.call(6, False), mock.call(19, True)]
