"""Whether a pattern across the leads could come from a single electrode. The heart's never does."""

from collections.abc import Sequence

MIN_LEADS = 4  # with fewer, a heart can show in one lead alone
UNEXPLAINED_SHARE = 0.2  # of the pattern's energy
# What a volt on a limb electrode does to I, to II and, through Wilson's terminal, to each chest lead.
LIMBS = {"RA": (-1.0, -1.0, -1 / 3), "LA": (1.0, 0.0, -1 / 3), "LL": (0.0, 1.0, -1 / 3)}
CHEST = ("V1", "V2", "V3", "V4", "V5", "V6")


class Electrodes:
    def __init__(self, measured: Sequence[str]) -> None:
        # For each electrode: the leads that it reaches, by number, and its share in each.
        self._shares = {lead: [(k, 1.0)] for k, lead in enumerate(measured)}
        if {"I", "II"} <= set(measured):
            del self._shares["I"], self._shares["II"]
            for name, (one, two, chest) in LIMBS.items():
                shares = {"I": one, "II": two} | dict.fromkeys(CHEST, chest)
                self._shares[name] = [(k, shares[lead]) for k, lead in enumerate(measured) if shares.get(lead)]

    def sole_cause(self, values: Sequence[float | None]) -> str | None:
        """The electrode that accounts for one value in each measured lead, if there is one."""
        known = [value is not None for value in values]
        if sum(known) < MIN_LEADS:
            return None
        sizes = [value or 0.0 for value in values]
        explained = (1 - UNEXPLAINED_SHARE) * sum([size * size for size in sizes])
        for name, shares in self._shares.items():
            overlap = energy = 0.0
            for k, share in shares:
                if known[k]:
                    overlap += share * sizes[k]
                    energy += share * share
            if overlap * overlap > explained * energy:
                return name
        return None
