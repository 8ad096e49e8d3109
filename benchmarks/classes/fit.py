"""Fit the network that classes beats, and write cnative/src/classes/weights.c: python -m benchmarks.classes.fit [DATA]

It first prints the scores on patients left out of the fit, in five folds. It needs the extra `fit`, and takes about
two minutes. Rebuild the C afterwards.
"""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from benchmarks.classes.examples import FOLDERS, FOLDS, Example, measure, signals
from benchmarks.detector.cases import data_folder
from cnative.binding import ffi, lib
from cnative.core import FEATURES
from firmware.monitor.alignment import Floats
from host_tools.evaluation.beats import EITHER, SUPRAVENTRICULAR, VENTRICULAR, in_fibrillation

WEIGHTS = Path(__file__).resolve().parents[2] / "cnative/src/classes/weights.c"
N, S, V, FALSE, UNUSED = 0, 1, 2, 3, -1  # the first four are the network's outputs
NETWORKS = 3  # small ones from different starts, side by side; their mean is steadier than one large one
RIDGE, PASSES = 0.08, 25
# How many beats of a kind a record counts for at most, so that no patient decides the fit; and how much each counts.
MOST = {N: 1000, S: 200, V: 200, FALSE: 80}
COUNTS_AS = {N: 1.0, S: 4.5, V: 2.6, FALSE: 1.0}
AF_COUNTS_AS, HEALTHY_COUNTS_AS = 3.5, 3.0  # most beats of a day are of these kinds, and few of the records' are
MADE_COUNTS_AS = 0.4  # a signal that is not a record as it stands
PLAIN_SAMPLE = 0.03  # of the beats that are on time and like the conducted one, this share is drawn,
PLAIN_COUNTS_AS = 0.6  # and each counts this much
SCORED_FROM_S, SCORED_BEATS = 60, 300

Network = dict[str, Any]  # the fields of a jp_network


def _column(example: Example, name: str) -> NDArray[np.int16]:
    return example.features[:, FEATURES.index(name)]


def targets(example: Example) -> NDArray[np.int64]:
    """In fibrillation no beat is premature."""
    symbols = example.symbols
    kinds = {
        UNUSED: np.isin(symbols, [*EITHER, "e", "j"]),
        S: np.isin(symbols, SUPRAVENTRICULAR) & ~example.fibrillating,
        V: np.isin(symbols, [*VENTRICULAR, "!"]),
        FALSE: symbols == "x",
    }
    # Where a tachycardia has been taken for the sinus pace, its beats would teach that every fast beat is ectopic.
    early = np.abs([_column(example, name) for name in ("early", "early_median", "early_after")]).max(axis=0)
    kinds[UNUSED] |= kinds[S] & (early < 25)
    if example.group == "put together":  # a borrowed ventricular beat may look like the conducted one
        kinds[UNUSED] |= kinds[V] & (_column(example, "unlike") < -600)
    return np.select(list(kinds.values()), list(kinds), N)


def draw(example: Example, rng: np.random.Generator) -> Floats:
    """Rows of target, weight and features. Of a common kind of beat few are drawn, and each counts more."""
    target, weight, chance = (
        targets(example),
        np.ones(len(example.symbols)),
        np.full(len(example.symbols), PLAIN_SAMPLE),
    )
    alike = (target == N) & (_column(example, "unlike") < -750)
    plain = alike & (_column(example, "early") < 25)
    for kind, most in MOST.items():
        chosen = (target == kind) & ~plain
        weight[chosen] = COUNTS_AS[kind] * min(1, most / max(chosen.sum(), 1))
        chance[chosen] = min(1, 250 / max(chosen.sum(), 1))
    weight[alike & example.fibrillating] *= AF_COUNTS_AS
    weight[(target == N) & (example.group == "nsrdb")] *= HEALTHY_COUNTS_AS
    weight[plain] = PLAIN_COUNTS_AS
    if example.group not in FOLDERS:
        weight, chance = MADE_COUNTS_AS * weight, 0.6 * chance
    drawn = (rng.random(len(target)) < chance) & (target != UNUSED)
    return np.column_stack([target, weight / chance, example.features])[drawn]


def fit(rows: Floats) -> Network:
    target, weight, features = rows[:, 0], rows[:, 1] / rows[:, 1].mean(), rows[:, 2:]
    low, high = np.rint(np.percentile(features, [0.5, 99.5], axis=0))
    high = np.maximum(high, low + 1)
    x = 2 * (np.clip(features, low, high) - low) / (high - low) - 1
    mean, spread = x.mean(axis=0), x.std(axis=0)
    parts = []
    for seed in range(NETWORKS):
        model = MLPClassifier(
            (lib.JP_UNITS // NETWORKS,),
            alpha=RIDGE,
            batch_size=256,
            learning_rate_init=0.004,
            max_iter=PASSES,
            random_state=seed,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # stopping early is meant
            parts.append(model.fit(((x - mean) / spread).astype(np.float32), target, weight.astype(np.float32)))
    first = np.hstack([part.coefs_[0] for part in parts]) / spread[:, None]
    bias = np.hstack([part.intercepts_[0] for part in parts]) - mean @ first
    second = np.vstack([part.coefs_[1] for part in parts]).T / NETWORKS
    odds = np.mean([part.intercepts_[1] for part in parts], axis=0)

    def whole(values: Floats, scale: int = 1) -> Any:
        return np.rint(values * scale).astype(int).tolist()

    return {
        "input": list(zip(whole(low), whole(high), whole(first, 1024), strict=True)),
        "bias": whole(bias, 256),
        "output": list(zip(whole(odds, 256), whole(second, 1024), strict=True)),
    }


def classes(network: Network, example: Example) -> NDArray[np.int64]:
    """By the C itself, as jp_class."""
    weights, last = ffi.new("jp_network *", network), ffi.new("jp_last_classes *")
    features = ffi.from_buffer("jp_features[]", example.features)
    return np.array([lib.jp_network_class(weights, features + k, last) for k in range(len(example.features))], int)


def count(example: Example, given: NDArray[np.int64]) -> Floats:
    """For S and for V: the beats that are right, true and called so. As in EC57, S is not scored in fibrillation."""
    labels, rows = example.labels, []
    for kind, codes, either in (
        (lib.JP_SUPRAVENTRICULAR, SUPRAVENTRICULAR, "Q?ej"),
        (lib.JP_VENTRICULAR, VENTRICULAR, "FfQ?!"),
    ):
        true = np.isin(labels.symbols, codes) & (labels.times_s > SCORED_FROM_S)
        called = (given == kind) & (example.times_s > SCORED_FROM_S) & ~np.isin(example.symbols, list(either))
        if kind == lib.JP_SUPRAVENTRICULAR:
            true, called = true & ~in_fibrillation(labels, labels.times_s), called & ~example.fibrillating
        rows.append([np.sum(called & np.isin(example.symbols, codes)), true.sum(), called.sum()])
    return np.array(rows, float)


def report(examples: Sequence[Example], given: Sequence[NDArray[np.int64]]) -> None:
    print(f"Se / +P in %, where a record counts for {SCORED_BEATS} beats of a class at most; false beats in 100,000")
    print(f"{'':14}{'Beats':>8}{'S':>14}{'V':>14}{'false S':>9}{'false V':>9}{'S in AF, %':>12}")
    groups = {"mitdb + svdb": ["mitdb", "svdb"]} | {example.group: [example.group] for example in examples}
    for title, members in groups.items():
        pairs = [(example, own) for example, own in zip(examples, given, strict=True) if example.group in members]
        counts, beats = np.array([count(*pair) for pair in pairs]), sum(len(own) for _, own in pairs)
        capped = np.sum(counts * SCORED_BEATS / np.maximum(counts.max(axis=2, keepdims=True), SCORED_BEATS), axis=0)
        cells = [
            f"{100 * right / true:.1f} / {100 * right / max(called, 1):.1f}" if true >= 50 else ""
            for right, true, called in capped
        ]
        false = 1e5 * (counts[:, :, 2] - counts[:, :, 0]).sum(axis=0) / beats
        in_af = np.concatenate([own[example.fibrillating] == lib.JP_SUPRAVENTRICULAR for example, own in pairs])
        share = f"{100 * in_af.mean():.1f}" if len(in_af) else ""
        print(f"{title:14}{beats:8}{cells[0]:>14}{cells[1]:>14}{false[0]:9.0f}{false[1]:9.0f}{share:>12}")


def as_source(network: Network) -> str:
    def row(values: list[int]) -> str:
        lines = (",".join(f"{value:6}" for value in values[k : k + 16]) for k in range(0, len(values), 16))
        return "{\n    " + ",\n    ".join(lines) + "}"

    inputs = [
        f"{{ /* {name} */ {low}, {high}, {row(weights)}}}"
        for name, (low, high, weights) in zip(FEATURES, network["input"], strict=True)
    ]
    outputs = [
        f"{{ /* {name} */ {bias}, {row(weights)}}}"
        for name, (bias, weights) in zip(("N", "S", "V", "no beat"), network["output"], strict=True)
    ]
    return "\n".join([
        "/* Written by `python -m benchmarks.classes.fit DATA`. network.c says what the numbers mean. */",
        '#include "jp_classes.h"\n\n/* clang-format off */\nconst jp_network JP_NETWORK = {',
        ".input = {\n" + ",\n".join(inputs) + "},",
        f".bias = {row(network['bias'])},",
        ".output = {\n" + ",\n".join(outputs) + "}};\n",
    ])  # fmt: skip


def cross_validate(examples: Sequence[Example], rows: Sequence[Floats]) -> list[NDArray[np.int64]]:
    folds = np.array([example.fold for example in examples])
    networks = [fit(np.vstack([rows[k] for k in np.flatnonzero(folds != fold)])) for fold in range(FOLDS)]
    return [classes(networks[example.fold], example) for example in examples]


def main() -> None:
    examples, rng = list(map(measure, signals(data_folder(FOLDERS)))), np.random.default_rng(0)
    rows = [draw(example, rng) for example in examples]
    print("On patients left out of the fit")
    report(examples, cross_validate(examples, rows))
    network = fit(np.vstack(rows))
    print("\nWith all patients in the fit")
    report(examples, [classes(network, example) for example in examples])
    WEIGHTS.write_text(as_source(network))
    print(f"\nWrote {WEIGHTS}", file=sys.stderr)


if __name__ == "__main__":
    main()
