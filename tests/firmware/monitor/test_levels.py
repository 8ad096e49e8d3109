import numpy as np
import pytest

from firmware.monitor.events import Beat
from firmware.monitor.leads import DERIVED_LEADS, INDEPENDENT_LEADS
from host_tools.simulator.patient import EXERCISE_NOISE, ElectrodeLoss, Noise, StShift
from tests.support.monitoring import patient_uv, run

LEVELS_UV = [-2000, -1000, -200, -100, 0, 100, 500, 2000]


def calibration_uv(level_uv, rate_bpm=60, slope_uv_per_s=0):
    """Straight lines, with J at 90 ms and the given level at J + 80 ms."""
    time_ms = [0, 10, 40, 70, 90, 200, 260, 330]
    segment = [level_uv + slope_uv_per_s * (t - 170) / 1000 for t in (90, 200)]
    shape = [0, -100, 2500, min(level_uv, 0) - 600, *segment, level_uv / 2 + 300, 0]
    return np.interp((np.arange(20_000) * 2 - 300) % (60_000 / rate_bpm), time_ms, shape)[:, None]


@pytest.mark.parametrize("rate_bpm", [60, 150])
@pytest.mark.parametrize("level_uv", LEVELS_UV)
def test_calibration_shapes_read_within_20_uv(level_uv, rate_bpm):
    levels = run(calibration_uv(level_uv, rate_bpm), ("V5",)).values("V5", "st_uv", 10)
    assert levels == pytest.approx(level_uv, abs=20)


@pytest.mark.parametrize(("rate_bpm", "after_j_s"), [(100, 0.08), (140, 0.06)])
def test_the_st_point_moves_above_120_a_minute(rate_bpm, after_j_s):
    lead = run(calibration_uv(0, rate_bpm, 2000), ("V5",)).lead("V5")[-1]
    assert lead.st_uv == pytest.approx(2000 * (after_j_s - 0.08), abs=15)
    assert lead.slope_uv_per_s == pytest.approx(2000, rel=0.05)


def test_the_bottom_of_a_wide_s_wave_is_not_the_j_point():
    shape = [0, 10, 20, 70, 110, 160, 300, 400], [0, 900, 0, -3000, -3000, 300, 900, 0]
    samples = np.interp((np.arange(15_000) * 2 - 300) % 1000, *shape)[:, None]
    assert run(samples, ("V2",)).of(Beat)[20].j_s % 1 == pytest.approx(0.460, abs=0.012)


def test_the_papers_rule_puts_j_at_the_corner_but_its_line_fit_moves_a_clean_level():
    result = run(calibration_uv(-200), ("V5",), method="paper")
    assert result.of(Beat)[20].j_s % 1 == pytest.approx(0.390, abs=0.012)
    assert result.values("V5", "st_uv", 20) == pytest.approx(-200, abs=80)


def test_limb_leads_are_derived():
    result = run(patient_uv(duration_s=30, resting_st_uv=200.0, resting_territory=(0.5, -1, 0, 0, 0, 0, 0, 0))[1])
    one, two = (result.values(lead, "st_uv", 10) for lead in ("I", "II"))
    assert result.values("III", "st_uv", 10) == pytest.approx(two - one, abs=1.5)
    assert result.values("aVR", "st_uv", 10) == pytest.approx(-(one + two) / 2, abs=1.5)
    assert result.values("aVL", "st_uv", 10) == pytest.approx(one - two / 2, abs=1.5)
    assert result.values("aVF", "st_uv", 10) == pytest.approx(two - one / 2, abs=1.5)
    assert {result.lead(lead)[-1].source for lead in DERIVED_LEADS} == {"derived"}


def test_a_shift_outside_the_signal_space_survives_but_not_the_papers_projection():
    samples = patient_uv(duration_s=200, st_shifts=(StShift(50, 400, -200, (1, -1, 1, -1, 1, -1, 1, -1)),))[1]
    assert run(samples).values("V5", "deviation_uv", 130) == pytest.approx(-200, abs=15)
    assert np.abs(run(samples, method="paper").values("V5", "deviation_uv", 130)).max() < 100


@pytest.mark.parametrize("shares", [(1, -1, 1, -1, 1, -1, 1, -1), (0, 0, 0, 0, 0, 0, 1, 0), "lateral"])
@pytest.mark.slow
def test_in_heavy_noise_the_svd_lowers_the_error_and_keeps_a_shift_in_any_direction(shares):
    noise, shift = Noise(200, 120, 60, level=((40, 0.1), (50, 1))), StShift(150, 900, -200, shares)
    patient, samples = patient_uv(duration_s=480, noise=noise, st_shifts=(shift,))
    truth_uv = patient.st_level_uv(400) - patient.st_level_uv(30)
    with_svd, without = (
        np.array([result.values(lead, "deviation_uv", 270) for lead in INDEPENDENT_LEADS]).T
        for result in (run(samples, use_svd=use_svd) for use_svd in (True, False))
    )
    assert np.nanmean((with_svd - truth_uv) ** 2) < 0.75**2 * np.nanmean((without - truth_uv) ** 2)
    assert np.nanmedian(with_svd[:, 6]) == pytest.approx(truth_uv[6], rel=0.12)


def test_a_clean_signal_reads_the_same_without_the_svd():
    samples = patient_uv(duration_s=120, noise=Noise(muscle_uv=10), st_shifts=(StShift(50, 200, -200),))[1]
    assert run(samples).lead("V5") == run(samples, use_svd=False).lead("V5")


def test_quality_falls_with_noise_until_nothing_is_measured():
    qualities = []
    for noise in (Noise(), EXERCISE_NOISE, Noise(motion_uv=100), Noise(motion_uv=700)):
        result = run(patient_uv(duration_s=60, noise=noise)[1], ("II",))
        qualities.append(result.lead("II")[-1].quality)
    assert qualities == sorted(set(qualities), reverse=True)
    assert (qualities[-1], result.lead("II")[-1].st_uv) == (0, None)
    assert "normal" not in result.states()


@pytest.mark.parametrize("how", ["lead-off bit", "flat", "rattling"])
def test_a_lost_lead_is_reconstructed_marked_and_readmitted(how):
    losses = (ElectrodeLoss("V4", 60, 140, loose=True),) if how == "rattling" else ()
    patient, samples = patient_uv(duration_s=200, resting_st_uv=80.0, electrode_losses=losses)
    off = np.zeros(len(samples), np.uint8)
    off[30_000:70_000] = 1 << 5 if how == "lead-off bit" else 0
    if how == "flat":
        samples[30_000:70_000, 5] = 16_000
    result = run(samples, off=off)
    assert {lead.source for lead in result.lead("V4", 95, 135)} == {"reconstructed"}
    assert result.values("V4", "st_uv", 95, 135) == pytest.approx(patient.st_level_uv(100)[5], abs=50)
    assert [(n.kind, n.lead) for kind in ("lead_excluded", "lead_readmitted") for n in result.notices(kind)] == [
        ("lead_excluded", "V4"),
        ("lead_readmitted", "V4"),
    ]
    assert (result.states(95, 135), result.states(170), result.episodes) == ({"cannot_measure"}, {"normal"}, [])


def test_a_reconstructed_lead_raises_no_flag():
    samples = patient_uv(duration_s=200, st_shifts=(StShift(80, 300, -300),))[1]
    samples[30_000:, 6] = 0
    result = run(samples)
    assert result.lead("V5")[-1].deviation_uv < -100
    assert "V6" in {episode.lead for episode in result.episodes}
    assert "V5" not in {episode.lead for episode in result.episodes}
