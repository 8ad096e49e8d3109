"""Keeping the ST reference across a crash or a short power cut, within one hook-up.

Without it, a restart in the middle of an episode would take the ischemic level for the patient's own. This module
decides what is stored and what is offered. The monitor takes an offer only if the beat is still the same.
Where the reference may not be used, the next monitor is still told whether an episode was open.
"""

import logging
from collections.abc import Callable
from typing import Any

from firmware.daemon.examination import OUTAGE_KEY, Examination
from firmware.daemon.memory_file import MemoryFile
from firmware.daemon.settings import Settings
from firmware.daemon.system import SystemTime, system_time
from firmware.monitor.events import State
from firmware.monitor.st.memory import episode_only
from firmware.recorder import values
from firmware.stream import MarkKind

FILE_NAME = "reference.json"
STORE_S = 30.0
MAX_OUTAGE_S = 600.0  # enough to change a battery
UNHOOKED_S = 3.0  # with every electrode off. Longer than a flicker of the flags, shorter than any change of patient
CLOCK_WAIT_S = 300.0  # a network sets the clock within this. Later, a new reference could erase an episode

log = logging.getLogger(__name__)


class RestartMemory:
    def __init__(self, settings: Settings, now: Callable[[], SystemTime] = system_time) -> None:
        self._settings, self._now = settings, now
        self._file = MemoryFile(settings.data_dir / FILE_NAME)
        self._start = now()
        self._stored: SystemTime | None = None  # when the offer was stored, while a true clock could still date it
        self._all_off_s: float | None = None
        self._store_s = 0.0
        self._stored_for: object = None
        self._on_card = True
        self.offer = self._recall()  # for the first examination alone
        if self.offer is None:
            self.forget()

    def follow(self, examination: Examination, state: State, all_off: bool, clock_set: bool, now_s: float) -> None:
        """Call a few times a second."""
        if not all_off:
            self._all_off_s = None
        elif self._all_off_s is None:
            self._all_off_s = now_s
        # The next electrodes may be on someone else.
        unhooked = self._all_off_s is not None and now_s - self._all_off_s >= UNHOOKED_S
        if unhooked and examination.offered:
            self._withdraw(examination, "every electrode is off")
        if clock_set and self._stored:
            self._check_clock(examination, self._stored)
        if examination.offered:
            return  # the file stays as it is, for another restart, and goes on ageing
        if not (self._settings.keep_reference and examination.worth_keeping):
            self.forget()
            return
        news = examination.reference, state, unhooked, len(examination.entries)
        if now_s >= self._store_s or news != self._stored_for:
            self._store_s, self._stored_for = now_s + STORE_S, news
            memory = examination.memory()
            self._store(episode_only(memory) if unhooked else memory)

    def forget(self) -> None:
        if self._on_card:
            self._on_card = False
            self._file.write(None)

    def close(self) -> None:
        """Leaves the file for the next start. An orderly stop calls `forget` first."""
        self._file.close()

    def _store(self, memory: dict[str, Any] | None) -> None:
        if memory is None:
            self.forget()
        else:
            self._on_card = True
            self._file.write({"at": self._now(), "settings": self._settings.values, "memory": memory})

    def _recall(self) -> dict[str, Any] | None:
        try:
            if (content := self._file.read()) is None:
                return None
            stored = SystemTime.from_json(content.get("at"))
            memory = values.typed(content.get("memory"), dict)
        except ValueError:
            log.info("the reference from before the restart is dropped: its file is damaged")
            return None
        if content.get("settings") != self._settings.values:
            log.info("the reference from before the restart is dropped: the settings have changed")
            return episode_only(memory)
        if (off_s := stored.outage_s(self._start)) > MAX_OUTAGE_S:
            log.info("the reference from before the restart is dropped: it is %.0f min old", off_s / 60)
            return episode_only(memory)
        known = stored.same_boot(self._start) or (stored.clock_set and self._start.clock_set)
        age = f"{off_s:.0f} s old" if known else "of unknown age, for want of a clock"
        log.info("the last run was cut off; its reference, %s, is kept if the beat is the same", age)
        self._stored = stored if stored.clock_set and not known else None
        return memory | {OUTAGE_KEY: max(off_s, 0.0)}

    def _check_clock(self, examination: Examination, stored: SystemTime) -> None:
        """The true time has come after the start, and tells how long the power was off."""
        self._stored, now = None, self._now()
        running_s = now.since_boot_s - self._start.since_boot_s
        off_s = now.unix_s - running_s - stored.unix_s
        if off_s > MAX_OUTAGE_S and running_s < CLOCK_WAIT_S and (examination.offered or examination.reference_kept):
            self._withdraw(examination, f"the clock now shows it to be {off_s / 60:.0f} min old")

    def _withdraw(self, examination: Examination, why: str) -> None:
        """By a mark, which the recording holds, so that a replay does the same."""
        log.info("the reference from before the restart is dropped: %s", why)
        examination.mark(MarkKind.REFERENCE_DROPPED, why)
