"""The LEDs, the display, the buzzer and the button, as one."""

from firmware.monitor.events import State, Status
from firmware.panel.alarms import Alarms, Urgency
from firmware.panel.button import Button, Press
from firmware.panel.screen import Screen
from firmware.panel.signals import FLASH, SOUNDS, WINK
from firmware.panel.view import ALARM_LEDS, Conditions, View, alarm_causes, compose
from hw.leds import Led, Leds
from hw.ports import Pins

_HEARTBEAT, _DARK = frozenset({Led.HEARTBEAT}), frozenset[Led]()


class FrontPanel:
    def __init__(
        self,
        pins: Pins,
        leds: dict[Led, int],
        button_pin: int | None,
        screen: Screen | None,
        buzzer_pin: int | None = None,
    ) -> None:
        self._pins, self._button_pin, self._screen, self._buzzer_pin = pins, button_pin, screen, buzzer_pin
        self._leds = Leds(pins, leds)
        self._buzzing = False
        self._still: tuple[bool, View | None] | None = None  # what the pins show, while no pattern is playing
        self._sound: Urgency | None = None
        self._sound_since_s = self._state_since_s = 0.0  # each pattern starts with a pulse
        self.button = Button()
        self.alarms = Alarms()
        self.view: View | None = None

    @property
    def display_missing(self) -> bool:
        return bool(self._screen and self._screen.missing)

    def read_button(self, now_s: float) -> Press | None:
        if self._button_pin is None:
            return None
        return self.button.update(not self._pins.read(self._button_pin), now_s)

    def show(self, status: Status, conditions: Conditions, now_s: float) -> None:
        """Update the alarms and the display. The LEDs and the buzzer follow at the next `pulse`."""
        alarms = self.alarms
        alarms.update(alarm_causes(status, conditions), now_s)
        if alarms.sounding != self._sound:
            self._sound, self._sound_since_s = alarms.sounding, now_s
        silence_s = 0.0 if self._buzzer_pin is None else alarms.silence_left_s(now_s)
        view = compose(status, conditions._replace(passed=alarms.passed, silence_s=silence_s), now_s)
        if view != self.view:
            if self.view is None or view.state is not self.view.state:
                self._state_since_s = now_s
            self.view = view
        elif not self.display_missing:
            return
        if self._screen:
            self._screen.show(view)

    def pulse(self, heartbeat: bool, now_s: float) -> None:
        """Drive the LEDs and the buzzer. Call it at least ten times a second."""
        view = self.view
        if self._sound is None and self._still == (heartbeat, view):
            return
        lit = _HEARTBEAT if heartbeat else _DARK
        if view:
            lit |= view.leds
            if view.state is State.RHYTHM:
                if not FLASH.on(now_s - self._state_since_s):
                    lit -= ALARM_LEDS[Urgency.RHYTHM]
            elif view.passed and WINK.on(now_s):
                lit |= ALARM_LEDS[view.passed[0].urgency]
        self._leds.show(lit)
        self._buzz(self._sound is not None and SOUNDS[self._sound].on(now_s - self._sound_since_s))
        playing = self._sound is not None or (view and (view.passed or view.state is State.RHYTHM))
        self._still = None if playing else (heartbeat, view)

    def close(self) -> None:
        self._leds.show(_DARK)
        self._buzz(False)
        if self._screen:
            self._screen.close()

    def _buzz(self, on: bool) -> None:
        if on != self._buzzing and self._buzzer_pin is not None:
            self._buzzing = on
            self._pins.write(self._buzzer_pin, on)
