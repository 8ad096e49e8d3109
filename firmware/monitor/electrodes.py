"""Whether a pattern across the leads could come from a single electrode. The heart's never does."""

from collections.abc import Sequence

MIN_LEADS = 4  # with fewer, a heart can show in one lead alone
UNEXPLAINED_SHARE = 0.2  # of the pattern's energy
# What a volt on a limb electrode does to I, to II and, through Wilson's terminal, to each chest lead.
LIMBS = {"RA": (-1.0, -1.0, -1 / 3), "LA": (1.0, 0.0, -1 / 3), "LL": (0.0, 1.0, -1 / 3)}
CHEST = ("V1", "V2", "V3", "V4", "V5", "V6")


class Electrodes:
    def __init__(self, measured: Sequence[str]) -> None:
        self._patterns = {lead: [float(other == lead) for other in measured] for lead in measured}
        if {"I", "II"} <= set(measured):
            del self._patterns["I"], self._patterns["II"]
            for name, (one, two, chest) in LIMBS.items():
                shares = {"I": one, "II": two} | dict.fromkeys(CHEST, chest)
                self._patterns[name] = [shares.get(lead, 0.0) for lead in measured]

    def sole_cause(self, values: Sequence[float | None]) -> str | None:
        """The electrode that accounts for one value in each measured lead, if there is one."""
        known = [(k, value) for k, value in enumerate(values) if value is not None]
        energy = sum(value * value for _, value in known)
        if len(known) < MIN_LEADS:
            return None
        for name, pattern in self._patterns.items():
            overlap = sum(pattern[k] * value for k, value in known)
            if overlap * overlap > (1 - UNEXPLAINED_SHARE) * energy * sum(pattern[k] * pattern[k] for k, _ in known):
                return name
        return None
