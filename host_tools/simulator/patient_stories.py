"""The scenarios that `jpoint simulate` offers by name."""

from host_tools.simulator.patient_scenarios import (
    Arrhythmia,
    AtrialFibrillation,
    AtrialFlutter,
    Ectopy,
    ElectrodeLoss,
    HeartBlock,
    Noise,
    PostureChange,
    Scenario,
    StShift,
)

_OFFSETS_MV = (("RA", 12.0), ("LA", -8.0), ("LL", 20.0), ("V2", -35.0), ("V5", 27.0))
DAY_HOURS = 0.5, 24.0  # the least and the most


def holter_day(hours: float = 24.0) -> Scenario:
    """From a morning to the next: the same things happen in the same order, however short the day is made."""

    def at(share: float) -> float:
        return round(3600 * hours * share)

    st_s, af_end_s = at(0.1), at(0.62)
    day = (0.45, 76), (0.64, 70), (0.7, 54), (0.9, 52), (0.96, 74)
    return Scenario(
        "holter-day",
        duration_s=at(1),
        rate_bpm=(
            (st_s - 100, 74),
            (st_s + 60, 108),
            (st_s + 240, 104),
            (st_s + 400, 76),
            *((at(s), r) for s, r in day),
        ),
        st_shifts=(StShift(st_s, st_s + 360, -190, "lateral", ramp_s=80),),
        ectopic_every=89,
        ectopy=(Ectopy(at(0.36), at(0.36) + 40, 2), Ectopy(at(0.45), at(0.5), 11, ventricular=False)),
        arrhythmias=(Arrhythmia(at(0.41), at(0.41) + 2, 160, True), Arrhythmia(at(0.97), at(0.97) + 9, 155)),
        atrial_fibrillation=(AtrialFibrillation(at(0.51), af_end_s), AtrialFibrillation(at(0.8), at(0.8) + 70, 88)),
        pauses=((af_end_s, af_end_s + 2.4),),
        noise=Noise(wander_uv=60, motion_uv=5, muscle_uv=8, mains_uv=10, offsets_mv=_OFFSETS_MV),
    )


_ALL = (
    Scenario("rest"),
    # One minute at rest, seven and a half of the Bruce protocol, five of recovery.
    Scenario(
        "treadmill",
        duration_s=810,
        rate_bpm=(
            (60, 74),
            (110, 100),
            (240, 112),
            (300, 128),
            (420, 140),
            (510, 161),
            (570, 134),
            (690, 104),
            (810, 92),
        ),
        st_shifts=(StShift(300, 720, -200, "inferolateral", ramp_s=150),),
        ectopic_every=137,
        breaths_per_min=20,
        noise=Noise(
            wander_uv=120,
            motion_uv=12,
            muscle_uv=18,
            mains_uv=20,
            level=((60, 0.2), (70, 0.5), (510, 1.0), (530, 0.3), (810, 0.2)),
            offsets_mv=_OFFSETS_MV,
        ),
        exercise_start_s=60,
        recovery_start_s=510,
    ),
    # An hour with one ischemic episode among things that must not be taken for one.
    Scenario(
        "holter",
        duration_s=3600,
        rate_bpm=((0, 68), (840, 70), (1020, 104), (1320, 98), (1560, 72), (2400, 58), (3600, 64)),
        st_shifts=(StShift(960, 1500, -180, "lateral", ramp_s=120),),
        resting_st_uv=((0, 0), (3600, 30)),
        ectopic_every=53,
        pauses=((3000, 3003.5),),
        postures=(PostureChange(2100, 2700),),
        noise=Noise(wander_uv=60, motion_uv=5, muscle_uv=8, mains_uv=10, offsets_mv=_OFFSETS_MV),
        electrode_losses=(ElectrodeLoss("V3", 420, 540),),
    ),
    holter_day(),
    Scenario("posture", duration_s=600, postures=(PostureChange(180, 420),)),
    Scenario("infarct", duration_s=420, rate_bpm=88, st_shifts=(StShift(120, 600, 350, "inferior", ramp_s=90),)),
    # For the rhythm alarms: a minute of sinus rhythm, half a minute or more of trouble, and time to recover.
    Scenario("asystole", duration_s=150, pauses=((60, 90),)),
    Scenario("bradycardia", duration_s=150, arrhythmias=(Arrhythmia(60, 100, 24),)),
    Scenario("tachycardia", duration_s=150, arrhythmias=(Arrhythmia(60, 90, 230),)),
    Scenario("vt", duration_s=150, arrhythmias=(Arrhythmia(60, 90, 170, ventricular=True),)),
    Scenario("vf", duration_s=150, fibrillation=((60, 90),)),
    # What is remarkable, and no alarm: single beats, a couplet, a short run and a pause.
    Scenario(
        "ectopy",
        duration_s=240,
        ectopic_every=29,
        arrhythmias=(Arrhythmia(60, 60.5, 150, ventricular=True), Arrhythmia(105, 107, 150, ventricular=True)),
        pauses=((180, 182.6),),
    ),
    # For the rhythms that are amber: a minute of sinus rhythm, two of the rhythm, and one to recover.
    Scenario("af", duration_s=240, atrial_fibrillation=(AtrialFibrillation(60, 180),)),
    Scenario("flutter", duration_s=240, atrial_flutter=(AtrialFlutter(60, 180),)),
    Scenario("svt", duration_s=240, arrhythmias=(Arrhythmia(60, 180, 165),)),
    Scenario("bigeminy", duration_s=240, ectopy=(Ectopy(60, 180, 2),)),
    Scenario("trigeminy", duration_s=240, ectopy=(Ectopy(60, 180, 3),)),
    Scenario("wenckebach", duration_s=240, blocks=(HeartBlock(60, 180, 4, wenckebach=True),)),
    Scenario("two-to-one-block", duration_s=240, rate_bpm=84, blocks=(HeartBlock(60, 180, 2),)),
    Scenario("complete-block", duration_s=240, blocks=(HeartBlock(60, 180, 0),)),
    Scenario("slow-sinus", duration_s=240, rate_bpm=((40, 60), (70, 36), (170, 36), (200, 60))),
    Scenario("fast-sinus", duration_s=240, rate_bpm=((20, 90), (70, 152), (170, 152), (220, 90))),
    Scenario("paced", duration_s=240, paced=((60, 180),)),
    Scenario("swapped-arms", swapped=("RA", "LA")),
)
SCENARIOS = {scenario.name: scenario for scenario in _ALL}
