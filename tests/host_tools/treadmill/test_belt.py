"""The belt's rules against the emulated treadmill, on a clock of the test's own."""

import os
import random
import select
import threading
import time
import tty

import pytest

from firmware.errors import JpointError
from firmware.exercise import Load
from host_tools.treadmill.belt import Belt, BeltState, check_load
from host_tools.treadmill.emulator import FAULTS, BeltFault, EmulatedTreadmill
from host_tools.treadmill.trackmaster import open_port

STAGE_2, STAGE_4 = Load(2.5, 12), Load(4.2, 16)


class Gym:
    def __init__(self, *faults):
        self.now_s = 0.0
        self.treadmill = EmulatedTreadmill(lambda: self.now_s, faults)
        self.belt = Belt(self.treadmill, self.now_s)

    def run(self, seconds, wanted=STAGE_2, may_rise=True):
        for _ in range(round(10 * seconds)):
            self.now_s += 0.1
            self.belt.step(self.now_s, wanted, may_rise)
            self.treadmill.move()
        return Load(round(self.treadmill.speed_mph, 1), round(self.treadmill.grade_percent, 1))

    def started(self):
        self.belt.start()
        self.run(20)
        return self


def test_it_moves_only_once_started_from_a_walk_and_with_the_time_out():
    gym = Gym()
    assert gym.run(5) == Load() and gym.treadmill.received == []
    gym.belt.start()
    assert gym.run(2).speed_mph < 1.7 and gym.treadmill.received[:3] == [b"\xa30010", b"\xa40000", b"\xa0"]
    assert gym.run(20) == gym.belt.reading.load == STAGE_2
    assert gym.run(60, Load(40, 90)) == Load(10, 25)


def test_the_belt_stops_when_jpoint_falls_silent_and_is_not_started_again():
    gym = Gym().started()
    gym.now_s += 0.6
    assert gym.run(10).speed_mph == 0 and gym.belt.fault == "the belt stopped by itself"


def test_a_held_load_stops_rising_at_once_and_may_still_fall():
    gym = Gym().started()
    midway = gym.run(2, STAGE_4)
    held = gym.run(30, STAGE_4, may_rise=False)
    assert held.speed_mph <= midway.speed_mph + 0.1 < 4 and held.grade_percent <= midway.grade_percent + 0.5 < 16
    assert gym.run(30, Load(1.5, 0), may_rise=False) == Load(1.5, 0) and not gym.belt.fault


def test_a_stop_overtakes_a_start():
    gym = Gym()
    gym.belt.start()
    gym.belt.stop()
    assert gym.run(3) == Load() and not gym.belt.moving


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("unplugged", "does not answer"),
        ("mute", "does not answer"),
        ("emergency-stop", "emergency stop was pressed"),
        ("runaway", "too fast"),
        ("no-timeout", "no link time-out"),
    ],
)
def test_a_fault_stops_the_belt_and_its_end_starts_nothing(kind, words):
    gym = Gym(BeltFault(kind, 30, 10)).started()
    gym.run(12)
    assert not gym.treadmill.running and words in gym.belt.fault
    assert gym.run(60).speed_mph == 0 and gym.belt.state is BeltState.STOPPED
    assert gym.treadmill.received.count(b"\xa0") == 1


def test_a_treadmill_that_ignores_the_stop_is_left_to_its_time_out():
    gym = Gym(BeltFault("ignores-stop")).started()
    gym.belt.stop()
    gym.run(2)
    assert not gym.treadmill.running and "use its emergency stop" in gym.belt.fault


def test_garbled_answers_are_borne_and_a_stuck_deck_is_told():
    assert Gym(BeltFault("garbled")).started().run(30) == STAGE_2
    gym = Gym(BeltFault("stuck-deck", 3)).started()
    assert "not 2.5 mph, 12 %" in gym.belt.trouble and gym.treadmill.running


def test_a_running_belt_is_not_taken_over_and_one_that_starts_by_itself_is_stopped():
    gym = Gym()
    gym.treadmill.write(b"\xa1")
    with pytest.raises(JpointError, match="already running"):
        Belt(gym.treadmill, 0)
    assert gym.run(3).speed_mph == 0 and "without jpoint" in gym.belt.fault


@pytest.mark.parametrize("seed", range(12))
def test_whatever_fails_no_load_is_raised_in_a_hold_and_a_stop_holds(seed):
    chance = random.Random(seed)
    kinds = chance.sample(sorted(set(FAULTS) - {"no-timeout"}), 2)
    gym = Gym(*(BeltFault(kind, chance.uniform(0, 20), chance.uniform(0.1, 9)) for kind in kinds))
    gym.belt.start()
    gym.run(chance.uniform(1, 15), STAGE_4)
    before = len(gym.treadmill.received)
    gym.run(10, Load(6, 22), may_rise=False)
    for code in (0xA3, 0xA4):
        earlier, later = (
            [c for c in part if c[0] == code]
            for part in (gym.treadmill.received[:before], gym.treadmill.received[before:])
        )
        assert all(command <= max(earlier) for command in later)
    gym.belt.stop()
    gym.run(2)
    assert not gym.treadmill.running and gym.run(30).speed_mph == 0


@pytest.mark.parametrize("load", [Load(0, 0), Load(11, 0), Load(3, 26), Load(watts=50)])
def test_a_load_beyond_the_bounds_is_refused(load):
    with pytest.raises(JpointError):
        check_load(load)


@pytest.mark.slow
def test_over_a_serial_port_until_its_cable_is_pulled():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    treadmill, plugged = EmulatedTreadmill(lambda: 0.0), threading.Event()

    def answer():
        while plugged.is_set():
            if select.select([ours], [], [], 0.02)[0]:
                treadmill.write(os.read(ours, 5))
                os.write(ours, treadmill.read(5))
        os.close(ours)

    plugged.set()
    (thread := threading.Thread(target=answer, daemon=True)).start()
    belt = Belt(port := open_port(os.ttyname(theirs)), time.monotonic())
    belt.start()
    belt.step(time.monotonic(), STAGE_2, True)
    assert treadmill.running
    plugged.clear()
    thread.join()
    belt.step(time.monotonic() + 1, STAGE_2, True)
    assert belt.reading is None and "does not answer" in belt.fault
    port.close()
    os.close(theirs)
    with pytest.raises(JpointError, match="cannot open the treadmill's port"):
        open_port("/no/such/port")
