"""Fit the detector's weights, and write them to jp_qrs_weights.h: python -m benchmarks.detector.fit [DATA]

DATA holds the folders mitdb, nstdb, stdb, qtdb, icu, twadb and ptbdb. Every third record is held back, and is only
scored at the end. The result does not depend on the weights that were in the file. It takes a few minutes.
"""

import itertools
import math
import re

from benchmarks.detector.cases import STANDSTILL, Case, all_cases, by_group, data_folder
from benchmarks.detector.harness import WEIGHTS, Detector

Weights = dict[str, int]

# Where the search starts, in 256ths. These round values come from trials that saw all of the records.
SCORE_START = {
    "JP_KNOWN_GAIN": 1408,
    "JP_BROAD_WEIGHT": 96,
    "JP_MISFIT_SHARE": 12,
    "JP_VETO_MAX": 512,
    "JP_RARITY_GAIN": 48,
    "JP_PRINCIPAL_COST": 256,
    "JP_STANDOUT_MAX": 1280,
    "JP_UNKNOWN_COST": 96,
    "JP_SMALL_BITS": 640,
    "JP_SMALL_GAIN": 384,
    "JP_CLEAR_BITS": 1024,
    "JP_NOISY_GAIN": 192,
    "JP_INTERVAL_GAIN": 80,
    "JP_CLOSE_COST": 768,
}

LEAST_GAIN = 0.25  # of the loss. Smaller gains rest on a dozen beats, and do harm on the held-back records.
FEW_ERRORS = 20  # so many are added to each group's errors, so that one or two count for little
SCORE_GROUPS = (
    "mitdb",
    "nstdb",
    "icu",
    "even 16x",
    "uneven 2-32x",
    "one limb 48x",
    "failing 8x",
    "synthetic",
    *STANDSTILL,
)


def loss(detector: Detector, cases: list[Case]) -> float:
    """Each group counts by the share by which its errors change. Each error on a synthetic heart counts as 1."""
    errors = {group: counts.errors for group, counts in by_group(detector, cases).items()}
    return errors.pop("synthetic") + sum(math.log(count + FEW_ERRORS) for count in errors.values())


def fit_scores(detector: Detector, cases: list[Case]) -> Weights:
    """Try each weight a quarter higher and a quarter lower, until a whole round changes nothing."""
    cases = [case for case in cases if case.group in SCORE_GROUPS]
    weights, unchanged = SCORE_START, 0
    least = loss(detector.set(weights), cases)
    for name in itertools.cycle(weights):
        unchanged += 1
        for step in (weights[name] // 4, -(weights[name] // 4)):
            trial = weights | {name: weights[name] + step}
            if (now := loss(detector.set(trial), cases)) < least - LEAST_GAIN:
                print(f"{name} {weights[name]} -> {trial[name]}: the loss falls by {least - now:.2f}", flush=True)
                weights, least, unchanged = trial, now, 0
                break
        if unchanged == len(weights):
            break
    return weights


def report(detector: Detector, cases: list[Case]) -> None:
    fitted, held = (by_group(detector, [case for case in cases if case.held_back == side]) for side in (False, True))
    print(f"{'Se / +P of the beats, %':26}{'fitted':>17}{'held back':>17}")
    for group in (group for group in fitted if group in held):
        beats = [side.beat_figures() if side.beats else f"{side.false} false" for side in (fitted[group], held[group])]
        print(f"{group:26}{beats[0]:>17}{beats[1]:>17}")


def main() -> None:
    cases = all_cases(data_folder())
    fitted_on = [case for case in cases if not case.held_back]
    detector = Detector(variable=list(SCORE_START))
    weights = fit_scores(detector, fitted_on)
    text = before = WEIGHTS.read_text()
    for name, weight in weights.items():
        text = re.sub(rf"(#define {name}) \S+", rf"\1 {weight}", text)
    WEIGHTS.write_text(text)
    print(f"{WEIGHTS.name} is", "unchanged" if text == before else "new: run clang-format on it, and rebuild")
    report(detector.set(weights), cases)


if __name__ == "__main__":
    main()
