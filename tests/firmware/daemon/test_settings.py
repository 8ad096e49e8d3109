from dataclasses import replace

import pytest

from firmware.daemon.settings import EXAMPLE_PATH, load_settings
from firmware.errors import JpointError
from firmware.monitor.rhythm_limits import TREADMILL_LIMITS
from firmware.monitor.settings import Mode, MonitorSettings, Sex
from hw.leds import Led


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "jpoint.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "jpoint.toml")

    return write_and_load


def test_an_empty_file_gives_what_the_example_shows(load):
    settings = load("")
    assert settings == load_settings(EXAMPLE_PATH)
    assert (settings.mode, settings.chip.drdy, settings.chip.control.start) == (Mode.HOLTER, 25, None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encoding_line_ends_and_letter_case_do_not_matter(load, encoding):
    text = '# Prüfstand\r\nMode = "Treadmill"\r\nboard = "Lead-Order"\r\n[GPIO]\r\nlibrary = "rpi.gpio"\r\n'
    settings = load(text, encoding)
    assert (settings.mode, settings.board.name, settings.chip.gpio_library) == ("treadmill", "lead-order", "RPi.GPIO")


def test_parts_can_be_left_out_and_their_pins_reused(load):
    settings = load("display.enabled = false\n[pins]\nbutton = false\nled_fault = false\ndrdy = 26\nreset = 2")
    assert settings.display is settings.button is None
    assert Led.FAULT not in settings.leds


def test_a_file_from_before_the_buzzer_may_use_any_pin_and_drives_no_other(load):
    settings = load("[pins]\nled_fault = 12")
    assert (settings.leds[Led.FAULT], settings.buzzer, settings.monitor) == (12, None, MonitorSettings())


def test_the_patient_and_the_rhythm_limits_reach_the_monitor(load):
    text = "mode = 'treadmill'\n[patient]\nsex = 'Female'\nage_years = 61\n[rhythm]\nvt_s = 9\nslow_bpm = 'AUTO'"
    monitor = load(text).monitor
    assert (monitor.sex, monitor.age_years, monitor.limits) == (Sex.FEMALE, 61, replace(TREADMILL_LIMITS, vt_s=9))


def test_paths_start_from_the_files_folder(load, tmp_path):
    (tmp_path / "mine.toml").write_text("leads.CM5 = { channel = 2, p = 'V5', n = 'M' }")
    settings = load("board = 'mine.toml'\ndata_dir = 'data'")
    assert (settings.board.channels[0].lead, settings.data_dir) == ("CM5", tmp_path / "data")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("\n[pins]\ndrdi = 17", "line 3: pins.drdi is not a setting; did you mean pins.drdy"),
        ("[spi]\nmode = 'holter'", "line 2: spi.mode is not a setting; did you mean mode"),
        ("colour = 1", "line 1: colour is not a setting"),
        ("pins = 3", "line 1: pins is not a setting"),
        ("[pins]\ndrdy = 37", "line 2: pins.drdy = 37 is not on the header"),
        ("[pins]\ndrdy = 0", "pins.drdy = 0 is not on the header"),
        ("[pins]\ndrdy = false", "pins.drdy must be a BCM number"),
        ("[pins]\nbutton = true", "pins.button must be a BCM number, or false"),
        ("[pins]\nreset = 8", "pins.reset = 8 is taken by SPI0"),
        ("[pins]\nreset = 3", "pins.reset = 3 is taken by I2C"),
        ("[pins]\ndrdy = 26", "line 2: pins.drdy = 26 is taken by pins.led_fault"),
        ("spi.speed_hz = 24000000", "spi.speed_hz must be from 1000000 to 4000000"),
        ("spi.speed_hz = 2e6", "must be a whole number"),
        ("display.address = 0x78", "display.address must be from"),
        ("[pins]\nbuzzer = 16", "pins.buzzer = 16 is taken by pins.button"),
        ("[rhythm]\nslow_bpm = 0", "line 2: rhythm.slow_bpm must be a whole number from 20 to 60"),
        ("[rhythm]\nasystole_s = false", "rhythm.asystole_s must be a whole number"),
        ("[patient]\nage_years = 61.5", "patient.age_years must be a whole number from 1 to 120"),
        ("[patient]\nsex = 'f'", "patient.sex must be female or male or unknown"),
        ("mode = 'bike'", "mode must be holter or treadmill"),
        ("protocol = 'brisk'", "line 1: protocol is not valid"),
        ("board = 'other'", "board is not valid: no board profile 'other'"),
        ("data_dir = ''", "data_dir must name a folder"),
        ("\nmode = holter", "line 2"),
        pytest.param("#" * 200_000, "too large", id="large"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, text, complaint):
    with pytest.raises(JpointError, match=f"jpoint.toml.*{complaint}"):
        load(text)


def test_a_named_file_must_exist(tmp_path):
    with pytest.raises(JpointError, match=r"absent\.toml: No such file"):
        load_settings(tmp_path / "absent.toml")
