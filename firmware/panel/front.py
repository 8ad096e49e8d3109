"""The LEDs, the display and the button, as one."""

from firmware.monitor.events import Status
from firmware.panel.button import Button, Press
from firmware.panel.screen import Screen
from firmware.panel.view import Conditions, View, compose
from hw.leds import Led, Leds
from hw.ports import Pins


class FrontPanel:
    def __init__(self, pins: Pins, leds: dict[Led, int], button_pin: int | None, screen: Screen | None) -> None:
        self._pins, self._button_pin, self._screen = pins, button_pin, screen
        self._leds = Leds(pins, leds)
        self._beating = False
        self.button = Button()
        self.view: View | None = None

    @property
    def display_missing(self) -> bool:
        return bool(self._screen and self._screen.missing)

    def read_button(self, now_s: float) -> Press | None:
        if self._button_pin is None:
            return None
        return self.button.update(not self._pins.read(self._button_pin), now_s)

    def show(self, status: Status, conditions: Conditions, now_s: float) -> None:
        view = compose(status, conditions, now_s)
        if view != self.view:
            self.view = view
            self._light()
        elif not self.display_missing:
            return
        if self._screen:
            self._screen.show(view)

    def beat(self, lit: bool) -> None:
        if lit != self._beating:
            self._beating = lit
            self._light()

    def close(self) -> None:
        self._leds.show(frozenset())
        if self._screen:
            self._screen.close()

    def _light(self) -> None:
        steady = self.view.leds if self.view else frozenset()
        self._leds.show(steady | {Led.HEARTBEAT} if self._beating else steady)
