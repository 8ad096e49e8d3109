"""Against trees like those that the kernel's ABI documents describe (sysfs-class-power, raspberrypi-hwmon)."""

import pytest

from hw.linux.power import Power, read_power

GAUGE = {"type": "Battery", "capacity": "63", "status": "Discharging", "present": "1"}


@pytest.mark.parametrize(
    ("tree", "expected"),
    [
        ({}, Power()),
        ({"power_supply/bat": GAUGE | {"time_to_empty_now": "7200"}}, Power(63, False, 7200)),
        ({"power_supply/bat": GAUGE | {"status": "Charging", "time_to_empty_now": "9"}}, Power(63, True)),
        ({"power_supply/bat": {"type": "Battery", "charge_now": "500000", "charge_full": "2000000"}}, Power(25)),
        ({"power_supply/mouse": GAUGE | {"scope": "Device"}, "power_supply/usb": {"type": "USB"}}, Power()),
        ({"power_supply/a": GAUGE | {"present": "0"}, "power_supply/b": GAUGE | {"capacity": "-5"}}, Power()),
        ({"power_supply/a": GAUGE | {"capacity": "1"}, "power_supply/b": GAUGE}, Power(63)),
        ({"hwmon/hwmon1": {"name": "rpi_volt", "in0_lcrit_alarm": "1"}}, Power(under_voltage=True)),
        ({"hwmon/hwmon0": {"name": "ina226", "in0_lcrit_alarm": "1"}, "hwmon/hwmon1": {"name": "rpi_volt"}}, Power()),
    ],
)
def test_only_the_systems_own_battery_and_the_pis_flag_count(tmp_path, tree, expected):
    for folder, files in tree.items():
        (tmp_path / folder).mkdir(parents=True)
        for name, value in files.items():
            (tmp_path / folder / name).write_text(f"{value}\n")
    assert read_power(tmp_path) == expected
