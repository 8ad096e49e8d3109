import itertools
import string

import numpy as np
import pytest

from firmware.acquisition.messages import Fault, FaultKind
from firmware.monitor.events import LeadSource, LeadSt, State, Status
from firmware.monitor.leads import STANDARD_LEADS
from firmware.panel import font
from firmware.panel.drawing import LABEL_ROW, ZERO_ROW, draw
from firmware.panel.view import Conditions, compose
from hw.leds import Led
from tests.support.virtual_pi.oled import shows


def lead(name, deviation_uv, source=LeadSource.MEASURED):
    return LeadSt(name, deviation_uv, deviation_uv, 0, 0, 1.0, source)


TWELVE = tuple(lead(name, {"aVF": -210, "V2": 130}.get(name, 0)) for name in STANDARD_LEADS)


def view_of(state=State.NORMAL, leads=TWELVE, reason="", leads_off=(), now_s=0, **conditions):
    return compose(Status(60.0, state, reason, 141.6, leads, leads_off), Conditions(**conditions), now_s)


@pytest.mark.parametrize(
    ("state", "leds", "words"),
    [
        (State.LEARNING, set(), "LEARNING"),
        (State.CANNOT_MEASURE, {Led.FAULT}, "CANNOT MEASURE"),
        (State.NORMAL, {Led.NORMAL}, "ST NORMAL"),
        (State.WARNING, {Led.WARNING}, "ST WARNING"),
        (State.ISCHEMIA, {Led.ISCHEMIA}, "ISCHEMIA"),
    ],
)
def test_each_state_has_its_led_and_its_words(state, leds, words):
    view = view_of(state, reason="V5 equivocal", clock="STAGE 3 7:12", tag="SIM")
    assert view.leds == leds
    assert all(shows(draw(view), text) for text in (words, "aVF -210µV", "V5 EQUIVOCAL", "STAGE 3 7:12", "SIM"))
    assert view.heart_rate_bpm == 142


@pytest.mark.parametrize(
    "condition",
    [*({"fault": Fault(kind, "")} for kind in FaultKind), {"starved": True}, {"electrodes_off": ("V2",)}],
    ids=str,
)
def test_a_stale_normal_is_never_shown(condition):
    view = view_of(**condition)
    assert view.leds == {Led.FAULT}
    assert not shows(draw(view), "NORMAL")
    assert shows(draw(view), view.note)
    if "electrodes_off" not in condition:
        assert view.heart_rate_bpm is view.worst is None


@pytest.mark.parametrize(
    ("electrodes", "leads", "note"),
    [
        (("LA", "V2"), ("I",), "OFF: LA V2"),
        (("RL OR ALL", "V2"), (), "OFF: RL OR ALL"),
        (("LA", "V1", "V2", "V3", "V4", "V5"), (), "6 ELECTRODES OFF"),
        ((), ("aVL",), "NO SIGNAL: aVL"),
        ((), STANDARD_LEADS, "12 LEADS: NO SIGNAL"),
    ],
)
def test_what_is_off_is_named_and_does_not_hide_a_flag(electrodes, leads, note):
    view = view_of(State.ISCHEMIA, electrodes_off=electrodes, leads_off=leads)
    assert view.leds == {Led.ISCHEMIA, Led.FAULT}
    assert shows(draw(view), note)


def test_notes_take_turns():
    notes = {view_of(now_s=s, electrodes_off=("V2",), troubles=("CARD FULL",)).note for s in range(4)}
    assert notes == {"OFF: V2", "CARD FULL"}


def test_bars_point_the_way_the_segment_moved():
    heights = {}
    for deviation_uv in (-5000, -200, 200):
        column = draw(view_of(leads=(lead("V5", deviation_uv),)))[16:LABEL_ROW, 63]
        rows = np.flatnonzero(column) + 16 - ZERO_ROW
        heights[deviation_uv] = (rows.min(), rows.max())
    assert heights == {-5000: (0, 11), -200: (0, 8), 200: (-8, 0)}


def test_unmeasured_zero_and_reconstructed_all_look_different():
    kinds = lead("V5", None, LeadSource.NONE), lead("V5", 0), lead("V5", 0, LeadSource.RECONSTRUCTED)
    assert len({draw(view_of(leads=(each,)))[16:].tobytes() for each in kinds}) == 3


def test_a_reconstructed_lead_is_never_the_worst():
    assert view_of(leads=(lead("V4", 40), lead("V5", -300, LeadSource.RECONSTRUCTED))).worst.lead == "V4"


@pytest.mark.parametrize("name", ["Kanal ü <1>", "", "aV", "x" * 300])
def test_any_lead_name_leaves_the_value_and_the_tag_readable(name):
    pixels = draw(view_of(leads=(lead(name, -12345),), tag="SIM"))
    assert shows(pixels, "-12345µV")
    assert shows(pixels, "SIM")


def test_no_two_characters_or_lead_labels_look_alike():
    glyphs = [font.text(character) for character in string.ascii_uppercase + string.digits + "?-+.:"]
    labels = [font.lead_label(name, 1) for name in STANDARD_LEADS]
    for group in (glyphs, labels):
        assert not any(np.array_equal(a, b) for a, b in itertools.combinations(group, 2))


def test_a_chip_reset_does_not_end_a_rhythm_alarm_unless_the_chip_stays_away():
    alarm = Status(50, State.RHYTHM, "ASYSTOLE", None, (), ())
    view = compose(alarm, Conditions(fault=Fault(FaultKind.CHIP_RESET, "")), 0)
    assert (view.state, view.reason, view.headline) == (State.RHYTHM, "ASYSTOLE", "RHYTHM ALARM")
    assert compose(alarm, Conditions(fault=Fault(FaultKind.CHIP_RESET, "", True)), 0).state == State.CANNOT_MEASURE
