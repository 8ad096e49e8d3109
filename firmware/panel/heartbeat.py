"""The heartbeat LED. The monitor reports a beat some seconds after it, so the LED replays the rhythm that late."""

from collections import deque

DELAY_S = 3.0
FLASH_S = 0.1


class Heartbeat:
    def __init__(self) -> None:
        self._beats_s: deque[float] = deque(maxlen=64)

    def add(self, beat_s: float) -> None:
        self._beats_s.append(beat_s)

    def lit(self, now_s: float) -> bool:
        """Both times are the monitor's."""
        while self._beats_s and self._beats_s[0] + DELAY_S + FLASH_S <= now_s:
            self._beats_s.popleft()
        return bool(self._beats_s) and self._beats_s[0] + DELAY_S <= now_s
