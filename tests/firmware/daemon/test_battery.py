from contextlib import closing

import pytest

from firmware.daemon.battery import Battery, Charge
from firmware.patient import Patient
from host_tools.formats.recording import RecordingSource
from host_tools.simulator.faults import parse_fault
from host_tools.simulator.patient import Scenario, SyntheticPatient
from host_tools.simulator.rig import Rig
from hw.leds import Led
from hw.linux.power import Power


def recorded(battery, *readings):
    """Each reading lasts 6 s."""
    steps = enumerate(reading for reading in readings for _ in range(6))
    return [notice.detail for second, power in steps for notice in battery.update(power, second, second)]


def test_a_gauge_that_dips_or_wavers_is_one_warning_at_most():
    assert recorded(Battery(2), Power(80), Power(0), Power(80), Power(), Power()) == []
    assert recorded(Battery(2), *map(Power, (20, 20, 23, 23, 19, 19, None, None))) == ["battery low"]
    assert recorded(Battery(2), *[Power(under_voltage=True), Power()] * 5) == ["under-voltage"]


def test_a_battery_on_its_charger_is_not_low_and_closing_can_be_turned_off():
    assert recorded(Battery(2), *[Power(1, charging=True)] * 3) == []
    recorded(battery := Battery(0), *[Power(0)] * 3)
    assert battery.charge is Charge.CRITICAL


@pytest.mark.slow
def test_an_emptying_battery_warns_sounds_and_closes_the_file_and_a_charger_starts_the_next(tmp_path):
    faults = [parse_fault("under-voltage@3")]
    rig = Rig(SyntheticPatient(Scenario(duration_s=100)), tmp_path, faults, patient=Patient("H-17"))
    for time_s, power in {10: Power(20), 30: Power(5), 60: Power(2), 80: Power(2, charging=True)}.items():
        rig.bench.at(time_s, lambda power=power: setattr(rig.bench, "power", power))
    rig.switch_on(len)
    with closing(rig):
        seen = [(time_s, rig.panel.view and rig.panel.view.note, rig.lit(), rig.buzzing()) for time_s in rig.steps()]
    first_s = {note: time_s for time_s, note, *_ in reversed(seen)}
    for note, due_s in {"UNDER-VOLTAGE": 3, "BATTERY LOW": 20, "CHANGE BATTERY": 40, "BATTERY EMPTY": 70}.items():
        assert due_s <= first_s[note] < due_s + 9, note
    assert all(Led.FAULT in lit for time_s, _, lit, _ in seen if 4 < time_s < 89)
    assert next(time_s for time_s, *_, buzzing in seen if buzzing) == pytest.approx(50, abs=1.1)
    first, second = map(RecordingSource, rig.device.recordings)
    assert (first.recording.closed, first.info.samples / 500) == (True, pytest.approx(70, abs=1.1))
    assert [(notice.value, notice.detail) for notice in first.device_record().notices] == [
        (100, "under-voltage"),
        (20, "battery low"),
        (5, "battery nearly empty"),
        (2, "battery empty: the recording was closed"),
    ]
    assert second.info.patient.id == "H-17"
    assert rig.recorded().info.samples / 500 == pytest.approx(100, abs=0.1)
