"""The time since the last beat: a heart that stands still, or beats that were not seen."""

from cnative.binding import RATE_HZ
from cnative.core import Core
from cnative.rhythm import LOOK_SAMPLES, LeadLook, Looker
from firmware.monitor.rhythm.signal import has_moved, is_jolt, is_still, off_rail, on_patient

NEVER = -(1 << 40)
AFTER_BEAT_SAMPLES, BEFORE_BEAT_SAMPLES = round(0.6 * RATE_HZ), round(0.2 * RATE_HZ)  # its own T and P waves
STILL_SHARE = 0.7  # of a gap too long for one look, for it to be a pause and not noise
SETTLED_SAMPLES = round(1.1 * RATE_HZ)  # by when the baseline is back after any beat
DEAF_SAMPLES = 12 * RATE_HZ  # that an amplifier may need after a jolt


class Gap:
    """The detector is seconds behind, and its silence proves nothing. The signal itself must be still."""

    def __init__(self, looker: Looker, asystole_s: int) -> None:
        self._looker = looker
        self._asystole_samples = asystole_s * RATE_HZ - AFTER_BEAT_SAMPLES
        self._look_samples = min(self._asystole_samples, LOOK_SAMPLES - AFTER_BEAT_SAMPLES)
        self._jolt = NEVER
        self.patience = self._look_samples + AFTER_BEAT_SAMPLES  # after which a beat is overdue
        self.start = NEVER  # the sample of the last beat
        self.still_samples = 0
        self.detached = False  # every lead was lost, and no beat has come since

    def open(self, beat_sample: int) -> None:
        self.start, self.still_samples, self.detached = beat_sample, 0, False

    def is_overdue(self, now: int) -> bool:
        return self.start != NEVER and now - self.start >= self.patience

    def _look_at_start(self, core: Core, alarmed: bool) -> None:
        """A heart stops quietly, and the patient falls later. An electrode comes off with a jolt."""
        leads = self._looker.look(core, self.start + SETTLED_SAMPLES)
        if is_jolt(leads):
            self._jolt = self.start
            self.detached |= not alarmed and all(map(has_moved, leads))

    def _usable(self, core: Core, end: int, samples: int, alarmed: bool) -> list[LeadLook]:
        leads = on_patient(self._looker.look(core, end, min(samples, LOOK_SAMPLES)))
        return leads if alarmed else off_rail(leads)  # a patient who has fainted has also moved the baseline

    def is_asystole(self, core: Core, alarmed: bool) -> bool | None:
        """Called once a second while beats are overdue. None if no lead is on the patient."""
        if not self.still_samples:
            self._look_at_start(core, alarmed)
        leads = self._usable(core, core.samples, self._look_samples, alarmed)
        if not leads:
            # Electrodes that came off a beating heart may lie quietly, so it takes a beat to trust them again.
            self.detached |= not alarmed
            return None
        if self.detached or not is_still(leads):
            return False
        self.still_samples += RATE_HZ if self.still_samples else self._look_samples
        return self.still_samples >= self._asystole_samples and core.samples - self._jolt >= DEAF_SAMPLES

    def was_pause(self, core: Core, end: int, alarmed: bool) -> bool:
        """Whether the heart stood still from the last beat until `end`."""
        self._look_at_start(core, alarmed)
        if self.detached or self.start == NEVER or end - self._jolt < DEAF_SAMPLES:
            return False
        between = end - self.start - AFTER_BEAT_SAMPLES - BEFORE_BEAT_SAMPLES
        if between > LOOK_SAMPLES + RATE_HZ:
            return self.still_samples >= STILL_SHARE * between
        return is_still(self._usable(core, end - BEFORE_BEAT_SAMPLES, between, alarmed))
