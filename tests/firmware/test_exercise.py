import pytest

from firmware.errors import JpointError
from firmware.exercise import PROTOCOLS, parse_protocol, stage_at


@pytest.mark.parametrize(
    ("name", "exercise_s", "expected"),
    [
        ("bruce", 0, (1, 1.7, 10)),
        ("bruce", 179, (1, 1.7, 10)),
        ("bruce", 180, (2, 2.5, 12)),
        ("bruce", 600, (4, 4.2, 16)),
        ("bruce", 1500, (7, 6.0, 22)),
        ("modified-bruce", 200, (2, 1.7, 5)),
        ("modified-bruce", 600, (4, 2.5, 12)),
    ],
)
def test_stage_at(name, exercise_s, expected):
    number = stage_at(PROTOCOLS[name], exercise_s)
    stage = PROTOCOLS[name].stages[number - 1]
    assert (number, stage.speed_mph, stage.grade_percent) == expected


def test_names_and_own_stages():
    assert parse_protocol(" Modified Bruce") is PROTOCOLS["modified-bruce"]
    first, second = parse_protocol("2min 4km/h 0%; 90 s 2,5 MPH 7.5 %;").stages
    assert first == pytest.approx((120, 2.4855, 0), abs=1e-4) and second == (90, 2.5, 7.5)


@pytest.mark.parametrize("text", ["", "naughton", "3 1.7 10", "0min 2mph 0%", "3min 2mph 0%;;1"])
def test_anything_else_is_refused(text):
    with pytest.raises(JpointError, match="stage"):
        parse_protocol(text)
