import pytest

from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS, Load, parse_protocol


def test_names_and_own_stages():
    assert parse_protocol(" Modified Bruce") is PROTOCOLS["modified-bruce"]
    first, second = parse_protocol("2min 4km/h 0%; 90 s 2,5 MPH 7.5 %;").stages
    assert first[:3] == pytest.approx((120, 2.4855, 0), abs=1e-4) and second[:3] == (90, 2.5, 7.5)


def test_a_bicycle_protocol_is_in_watts():
    protocol = parse_protocol("2min 20W; 90s 40 watts")
    assert protocol.bicycle and [stage.load for stage in protocol.stages] == [Load(watts=20), Load(watts=40)]


@pytest.mark.parametrize(
    "text", ["3min 1.7mph 10%; 180s 2.5mph 12%", "3min 2.7km/h 10%; 3min 4,0km/h 12%; 3min 5.5kmh 14%"]
)
def test_bruce_typed_out_is_still_bruce_and_goes_no_further_than_was_typed(text):
    protocol = parse_protocol(text)
    assert (protocol.name, protocol.stages) == ("Bruce", PROTOCOLS["bruce"].stages[: text.count(";") + 1])
    assert parse_protocol(text.replace("12%", "11%")).name == "Custom"


@pytest.mark.parametrize(
    "text", [*PROTOCOLS, "ramp 1min 10W; 1min 30W", "100min 4km/h 0%", "3min 1.7mph 10%; 3min 2.5mph 12%"]
)
def test_a_protocol_reads_back_from_its_text(text):
    assert parse_protocol(parse_protocol(text).text) == parse_protocol(text)


@pytest.mark.parametrize("text", ["", "balke", "2min 25W; 2min 2mph 0%", "3 1.7 10", "0min 2mph 0%", "3min 2mph 0%;;1"])
def test_anything_else_is_refused(text):
    with pytest.raises(JpointError, match="stage"):
        parse_protocol(text)
