"""A reason is one line of the display."""

from firmware.monitor.events import RhythmKind

REASON_CHARACTERS = 21
SWAPPED = "SWAPPED?"  # after the two electrodes
PAUSE = "PAUSE"
VENTRICULAR_RUN = "VENTRICULAR RUN"
VENTRICULAR_PAIR = "VENTRICULAR PAIR"
SUPRAVENTRICULAR_RUN = "SUPRAVENTRICULAR RUN"
AV_BLOCK = "AV BLOCK"
SVT = "SUPRAVENTRICULAR TACH"
PACED = "PACED: LIMITED"
UNCLEAR = "RHYTHM UNCLEAR"
FAST_AND_WIDE = "FAST AND WIDE"
FREQUENT_V = "FREQUENT V BEATS"
NAMES = {
    RhythmKind.AF: "ATRIAL FIBRILLATION",
    RhythmKind.FLUTTER: "ATRIAL FLUTTER",
    RhythmKind.SVT: SVT,
    RhythmKind.VT: VENTRICULAR_RUN,
    RhythmKind.BIGEMINY: "BIGEMINY",
    RhythmKind.TRIGEMINY: "TRIGEMINY",
    RhythmKind.AV_BLOCK: AV_BLOCK,
    RhythmKind.BRADYCARDIA: "SLOW RATE",
    RhythmKind.TACHYCARDIA: "FAST RATE",
    RhythmKind.PACED: PACED,
}
# Every amber reason that is about the rhythm. A question mark follows the name of one that has not lasted yet.
RHYTHM_REASONS = frozenset(
    {*NAMES.values(), *(f"{name}?" for name in NAMES.values() if name != SVT)}
    | {PAUSE, UNCLEAR, FAST_AND_WIDE, FREQUENT_V, VENTRICULAR_PAIR, SUPRAVENTRICULAR_RUN}
)


def about(lead: str, what: str) -> str:
    return f"{lead[: REASON_CHARACTERS - len(what) - 1]} {what}"
