"""Take each part of the detector out, or change each constant, and print what that does to its errors.

    python -m benchmarks.detector.ablation [DATA] [constants]

The parts take a few minutes. With `constants`, each #define is made a quarter smaller and a quarter larger, which
takes half an hour. The run fails if a part can be taken out without a change in any group.
"""

import sys

from benchmarks.detector.cases import Case, Counts, all_cases, by_group, data_folder
from benchmarks.detector.harness import CORE, Detector, constants

NEVER = 1 << 16
# A part is switched off by the value of a constant, or by a condition that is put to 0.
BY_CONSTANT = {
    "correlation curve": {"CORRELATION_MIN_Q8": NEVER},
    "score of the principal component": {"PRINCIPAL_LEADS": NEVER},
    "broad band in the scores": {"JP_BROAD_WEIGHT": 0},
    "faint leads do not dilute": {"FAINT_SHIFT": 30},
    "limit of one channel's veto": {"JP_VETO_MAX": NEVER},
    "beats of one shape differ": {"JP_MISFIT_SHARE": 0},
    "rare shapes pay": {"JP_RARITY_GAIN": 0},
    "limit of standing out": {"JP_STANDOUT_MAX": NEVER},
    "unknown shapes pay": {"JP_UNKNOWN_COST": 0},
    "small unknown shapes pay": {"JP_SMALL_GAIN": 0},
    "unknown shapes pay in noise": {"JP_NOISY_GAIN": 0},
    "tiny waves pay": {"TINY_GAIN": 0},
    "periodic waves": {"PERIODIC_WAIT_STEPS": 1 << 24},
    "periodic waves may be smaller": {"PERIODIC_LENIENCY": 0},
    "guard: P waves": {"P_ENERGY_MAX": 0},
    "guard: one electrode": {"WITNESS_LEADS": NEVER},
    "guard: a limb electrode": {"LIMB_LEADS": NEVER},
    "tails of spikes": {"TAIL_LEFT_PERCENT": 0},
    "blunted spikes": {"BLUNT_SPIKE_Q8": NEVER},
    "odds of intervals": {"JP_INTERVAL_GAIN": 0},
    "close beats pay": {"JP_CLOSE_COST": 0},
    "close beats of unlike size pay": {"WAVE_MARGIN": NEVER},
    "T waves pay": {"T_GAIN": 0},
    "no shape in a beat's shadow": {"SHADOW_MARGIN": NEVER},
    "new shapes are centred": {"OFF_CENTRE_STEPS": NEVER},
    "shapes distrust noise": {"NOISE_DISTRUST": 0},
    "long learning periods are for slow hearts": {"SLOW_HEART_BEATS": NEVER},
}
BY_CONDITION = {
    "copy at half the period": "half.misfit_q8 <= CLOSE_Q8",
    "ectopic beats are timed by their middle": "label == JP_ECTOPIC",
}
# These follow from the filters or from the number formats, or size an array.
STRUCTURAL = """ONE_Q12 BAND_MAX BAND_DELAY_SAMPLES NOISE_REACH_BLOCKS NOISE_BLOCKS STRETCH_BLOCKS STRETCH_POINTS
STEEP_SPAN BROAD_SPAN BOX_ROWS CENTRE SMOOTH_SHIFT BOX_SHIFT NOISE_MAX_BITS SCALED_MAX ROWS TAP_MAX CONDITION_BITS
LOWEST_LOG PARTS LONG_AGO_STEPS IMPOSSIBLE NO_DELAY REWIND_BLOCKS"""


def changes(before: dict[str, Counts], after: dict[str, Counts]) -> str:
    """The totals, and the groups in which the beats or the ventricular beats changed most."""
    old, new = Counts.total(list(before.values())), Counts.total(list(after.values()))
    more = {group: after[group].errors - before[group].errors for group in before}
    more |= {f"V of {g}": after[g].class_errors - before[g].class_errors for g in before if g != "icu"}
    most = sorted((group for group in more if more[group]), key=lambda group: -abs(more[group]))[:4]
    named = "; ".join(f"{group} {more[group]:+}" for group in most)
    return f"{new.errors - old.errors:+7}{new.not_normal - old.not_normal:+11}  {named}"


def vary_constants(cases: list[Case], before: dict[str, Counts]) -> None:
    files = [path for path in sorted(CORE.glob("src/qrs/*")) if path.name not in ("martens.c", "pca.c")]
    names = sorted({name for path in files for name in constants(path)} - set(STRUCTURAL.split()))
    detector = Detector(variable=names)
    for name in names:
        for percent in (75, 125):
            after = by_group(detector.set({name: 0}, percent), cases)
            print(f"{name:34}{percent:4} %{changes(before, after)}", flush=True)


def main() -> int:
    with_constants = sys.argv[-1] == "constants" and sys.argv.pop()
    cases = all_cases(data_folder())
    detector = Detector(variable=sorted({name for values in BY_CONSTANT.values() for name in values}))
    before, idle = by_group(detector, cases), 0
    print(f"{'':40} Errors Not normal  Most changed")
    if with_constants:
        vary_constants(cases, before)
        return 0
    for part in (*BY_CONSTANT, *BY_CONDITION):
        without = detector.set(BY_CONSTANT[part]) if part in BY_CONSTANT else Detector([(BY_CONDITION[part], "0")])
        after = by_group(without, cases)
        idle += after == before
        print(f"{part:40}{changes(before, after)}", flush=True)
    return int(idle > 0)


if __name__ == "__main__":
    sys.exit(main())
