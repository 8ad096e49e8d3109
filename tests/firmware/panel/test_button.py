import numpy as np
import pytest

from firmware.panel.button import Button, Press


def presses(*held_s, step_s=0.05):
    button = Button()
    results = (button.update(any(a <= t < b for a, b in held_s), t) for t in np.arange(0, 30, step_s))
    return [press for press in results if press]


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        (0.1, [Press.MARK]),
        (2, [Press.NEXT_PHASE]),
        (4, [Press.RECORDING]),
        (7, [Press.NEW_REFERENCE]),
        (10, [Press.ACCEPT_ST]),
        (20, []),
    ],
)
def test_the_length_of_a_press_gives_its_meaning(seconds, expected):
    assert presses((1, 1 + seconds)) == expected


def test_frantic_tapping_only_marks():
    assert presses(*((n / 3, n / 3 + 0.2) for n in range(30))) == [Press.MARK] * 30


def test_a_bouncing_contact_is_one_press():
    assert presses((1, 1.004), (1.01, 3), (3.01, 5), step_s=0.002) == [Press.RECORDING]
