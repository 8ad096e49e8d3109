"""What the principal component gives the detector: python -m benchmarks.detector.components [DATA]

The 12-lead records of twadb and ptbdb get recorded noise at each of nine electrodes; 1x is that of a treadmill.
The first table gives the detector other signals. The second keeps its eight leads and replaces only the component.
"""

import numpy as np

from benchmarks.detector import mixtures
from benchmarks.detector.cases import Case, Counts, by_group, data_folder, mixed
from benchmarks.detector.harness import Detector, Prepared

SOLVE = "solve(a, w);"
# Edits of principal.c and detector.c.
COMPONENTS = {
    "whitened PCA": [],
    "plain PCA": [(SOLVE, "")],
    "lead II": [(SOLVE, "for (int l = 0; l < JP_LEADS; l++) w[l] = (l == 1) << 20;")],
    "sum of leads": [(SOLVE, "for (int l = 0; l < JP_LEADS; l++) w[l] = epoch->on[l] << 20;")],
    "none": [("jp_principal_follow(&q->principal, &q->bands, dominant(q), &epoch);", "")],
}


def one_lead(case: Case, weights: np.ndarray) -> Case:
    """A mixture of the leads as the only one. A lead that is off adds nothing to it."""
    samples = np.rint(case.signal.samples @ weights).astype(np.int32)[:, None]
    notes = case.signal.notes.copy()
    notes[:, -1] = 0xFE  # the leads that are missing
    return case._replace(signal=Prepared(samples, notes))


def print_table(title: str, columns: dict[str, dict[str, Counts]]) -> None:
    print(f"\n{title}\n{'':15}" + "".join(f"{name:>24}" for name in columns))
    for group in mixtures.CONDITIONS:
        cells = (counts[group] for counts in columns.values())
        print(f"{group:15}" + "".join(f"{c.beat_figures():>17}{100 * c.not_normal / c.beats:7.1f}" for c in cells))


def main() -> None:
    detector = Detector()
    cases = [case for case in mixed(data_folder(), detector) if case.group in mixtures.CONDITIONS]
    whole = by_group(detector, cases)
    beats = next(iter(whole.values())).beats
    print(f"Se / +P of {beats} beats in each row, and the normal beats that are missed or not labelled normal, in %")
    views = {"lead II alone": np.eye(8)[1], "their sum alone": np.full(8, 8**-0.5)}
    others = {name: by_group(detector, [one_lead(case, view) for case in cases]) for name, view in views.items()}
    print_table("The detector is given", {"eight leads": whole} | others)
    edited = {name: by_group(Detector(edits), cases) if edits else whole for name, edits in COMPONENTS.items()}
    print_table("It has eight leads, and its principal component is", edited)


if __name__ == "__main__":
    main()
