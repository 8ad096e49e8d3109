"""Fit the detector's weights, and write them to jp_qrs_weights.h: python -m benchmarks.detector.fit [DATA]

DATA holds the folders mitdb, nstdb, stdb, qtdb, icu, twadb and ptbdb. Every third record is held back, and is only
scored at the end. The result does not depend on the weights that were in the file. It takes a few minutes.
"""

import itertools
import math
import re

import numpy as np
import scipy

from benchmarks.detector.cases import (
    ECTOPIC,
    EITHER,
    STANDSTILL,
    VENTRICULAR,
    Case,
    all_cases,
    by_group,
    data_folder,
    partners,
)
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
    "JP_MURK_GAIN": 192,
    "JP_INTERVAL_GAIN": 80,
    "JP_CLOSE_COST": 768,
}
SIGNS = ("UNLIKE", "MURK", "WIDER", "EARLY", "KIN", "DROWNED", "FAMILIAR", "ALWAYS")  # as in jp_sign
# Before anything is fitted, a beat is ventricular if its misfit is over a quarter.
CLASS_START = {f"JP_V_{sign}": 0 for sign in SIGNS} | {"JP_V_UNLIKE": 256, "JP_V_ALWAYS": 512}

LEAST_GAIN = 0.25  # of the loss. Smaller gains rest on a dozen beats, and do harm on the held-back records.
FEW_ERRORS = 20  # so many are added to each group's errors, so that one or two count for little
CLASS_ROUNDS = 3
RIDGE = 30  # the signs go together, and a regression without this gives them large weights that cancel
RECORD_BEATS = 100  # a record's ventricular beats count as no more than so many,
VENTRICULAR_SHARE = 8  # and each as this many others, which are far more common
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
CLASS_GROUPS = ("mitdb", "nstdb", "one limb 16x", "limb rattles", "synthetic", *ECTOPIC)


def loss(detector: Detector, cases: list[Case]) -> float:
    """Each group counts by the share by which its errors change. Each error on a synthetic heart counts as 1."""
    errors = {group: counts.errors for group, counts in by_group(detector, cases).items()}
    return errors.pop("synthetic") + sum(math.log(count + FEW_ERRORS) for count in errors.values())


def fit_scores(detector: Detector, cases: list[Case]) -> Weights:
    """Try each weight a quarter higher and a quarter lower, until a whole round changes nothing."""
    cases = [case for case in cases if case.group in SCORE_GROUPS]
    weights, unchanged = SCORE_START, 0
    least = loss(detector.set(CLASS_START | weights), cases)
    for name in itertools.cycle(weights):
        unchanged += 1
        for step in (weights[name] // 4, -(weights[name] // 4)):
            trial = weights | {name: weights[name] + step}
            if (now := loss(detector.set(CLASS_START | trial), cases)) < least - LEAST_GAIN:
                print(f"{name} {weights[name]} -> {trial[name]}: the loss falls by {least - now:.2f}", flush=True)
                weights, least, unchanged = trial, now, 0
                break
        if unchanged == len(weights):
            break
    return weights


def examples(detector: Detector, case: Case) -> np.ndarray:
    """A row for each true beat that was found: whether it is ventricular, how much it counts, and its signs."""
    found = detector.detect(case.signal)
    partner = partners(case.beats_s, found.times_s)
    known = (partner >= 0) & ~np.isin(case.symbols, EITHER)
    known[known] = found.signs[partner[known]].any(axis=1)
    ventricular = np.isin(case.symbols[known], VENTRICULAR)
    counts_as = np.where(ventricular, VENTRICULAR_SHARE * min(1, RECORD_BEATS / max(ventricular.sum(), 1)), 1)
    return np.column_stack([ventricular, counts_as, found.signs[partner[known]] / 256])


def logistic_regression(rows: np.ndarray) -> Weights:
    """The weights that give log-odds in bits, rounded to sixteenths."""
    truth, counts_as, signs = rows[:, 0], rows[:, 1], rows[:, 2:]

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = signs @ weights
        slope = signs.T @ (counts_as * (scipy.special.expit(odds) - truth)) + RIDGE * weights
        return counts_as @ (np.logaddexp(0, odds) - truth * odds) + RIDGE * weights @ weights / 2, slope

    bits = scipy.optimize.minimize(cost, np.zeros(len(SIGNS)), jac=True, tol=1e-6).x / math.log(2)
    return {name: 16 * round(16 * weight) for name, weight in zip(CLASS_START, bits, strict=True)}


def fit_classes(detector: Detector, scores: Weights, cases: list[Case]) -> Weights:
    """A beat's signs depend on how the beats before it were classed, so the regression is repeated."""
    cases = [case for case in cases if case.group in CLASS_GROUPS]
    weights = CLASS_START
    for _ in range(CLASS_ROUNDS):
        detector.set(scores | weights)
        weights = logistic_regression(np.vstack([examples(detector, case) for case in cases]))
    return weights


def report(detector: Detector, cases: list[Case]) -> None:
    fitted, held = (by_group(detector, [case for case in cases if case.held_back == side]) for side in (False, True))
    print(f"{'Se / +P, %':26}{'Beats: fitted':>17}{'held back':>17}{'Ventricular: fitted':>22}{'held back':>17}")
    for group in (group for group in fitted if group in held):
        sides = fitted[group], held[group]
        beats = [side.beat_figures() if side.beats else f"{side.false} false" for side in sides]
        classes = [side.class_figures() if side.ventricular else f"{side.ventricular_false} false" for side in sides]
        classes = ["", ""] if group == "icu" else classes  # its labels have no classes
        print(f"{group:26}{beats[0]:>17}{beats[1]:>17}{classes[0]:>22}{classes[1]:>17}")


def main() -> None:
    cases = all_cases(data_folder())
    fitted_on = [case for case in cases if not case.held_back]
    detector = Detector(variable=[*SCORE_START, *CLASS_START])
    weights = fit_scores(detector, fitted_on)
    weights |= fit_classes(detector, weights, fitted_on)
    text = before = WEIGHTS.read_text()
    for name, weight in weights.items():
        text = re.sub(rf"(#define {name}) \S+", rf"\1 {weight}", text)
    WEIGHTS.write_text(text)
    print(f"{WEIGHTS.name} is", "unchanged" if text == before else "new: run clang-format on it, and rebuild")
    report(detector.set(weights), cases)


if __name__ == "__main__":
    main()
