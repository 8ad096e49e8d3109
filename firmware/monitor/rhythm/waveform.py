"""What a few seconds of signal show without any found beat: a still heart, fibrillation, or no patient at all.

Noise adds to the ECG and cannot take the QRS away. So a lead that has become flatter than the patient's own QRS
is evidence that neither muscle nor running can give.
"""

from collections.abc import Sequence

from cnative.binding import RATE_HZ, UNITS_PER_UV
from cnative.segment import LEAKAGE_ONE, SEGMENT_SAMPLES, STEP_SAMPLES, LeadSegment

DEAD_UV = 1.2  # mean size: an amplifier's own noise, less than any electrode on skin gives
FLOATING_HUM_UV = 30  # hum this far over three times its usual size means an electrode in the air
MOVED_UV = 1000  # of the baseline
RAIL_STEEP_UV = 20  # a trace that has moved, and then stirs less than this, lies at a rail
JOLT_UV, JOLT_RANGE = 2000, 2  # peak to peak, and of the usual QRS
LARGEST_WAVE_UV = 7000  # beyond it an amplifier swings between its rails
SMALLEST_QRS_UV = 150  # Jekova and Krasteva (2004) analyse nothing smaller
STILL_STEEPNESS, STILL_RANGE = 1 / 3, 1 / 2  # of the usual QRS: room for P waves, but not for a wide beat
STILL_UV = 500  # peak to peak: more than any P wave
GONE_STEEPNESS = 0.7  # of the usual QRS, which breathing and posture change by less
SAME_STEEPNESS, BEATS_LEAKAGE = 0.2, 0.65
WAVE_HZ = 2.5, 10.0  # flutter and fibrillation
# Leakage under which the signal is a wave, and nearly a sine. Both are ours; wide beats and footfall leak about 0.6.
WAVE_LEAKAGE, PURE_WAVE_LEAKAGE = 0.55, 0.4
NOTCHED_WAVE_LEAKAGE = 0.75  # random noise leaks more
# Steepness over mean size. A sine of 10 Hz has 0.85, and a QRS or a footfall more than 2.
SMOOTH, NOT_SPIKY = 1.3, 2.5
# Jekova and Krasteva count over 10 s at 250 samples/s.
PER_COUNT = 10 * RATE_HZ / SEGMENT_SAMPLES
SHOCKABLE_COUNT1, SHOCKABLE_COUNT2, SHOCKABLE_COUNT2_ALONE = 250, 950, 1100
EVEN_COUNT1 = 400  # above all their rules for a non-shockable rhythm
PEAKED_COUNT2 = 700  # under it the band holds clear QRS peaks: their non-shockable rhythms centre on 600


def _floats(lead: LeadSegment) -> bool:
    return bool(lead.usual_range) and lead.hum > 3 * lead.usual_hum + FLOATING_HUM_UV * UNITS_PER_UV


def on_patient(leads: Sequence[LeadSegment]) -> list[LeadSegment]:
    """Without the leads that a dead channel or a pulled electrode has made quiet."""
    return [lead for lead in leads if lead.mean >= DEAD_UV * UNITS_PER_UV and not _floats(lead)]


def has_moved(lead: LeadSegment) -> bool:
    return abs(lead.level - lead.usual_level) >= MOVED_UV * UNITS_PER_UV


def off_rail(leads: Sequence[LeadSegment]) -> list[LeadSegment]:
    """Without the leads whose amplifier seems saturated. A stopped heart leaves the baseline where it was."""
    return [lead for lead in leads if not has_moved(lead) or lead.steep > RAIL_STEEP_UV * UNITS_PER_UV]


def _swung(lead: LeadSegment) -> bool:
    return lead.range > max(JOLT_RANGE * lead.usual_range, JOLT_UV * UNITS_PER_UV)


def is_thrown(lead: LeadSegment) -> bool:
    """Further than a beat throws it, or off its baseline."""
    return _swung(lead) or has_moved(lead)


def is_jolt(leads: Sequence[LeadSegment]) -> bool:
    """Every lead was thrown, and one far, as by surgical current. An amplifier is then deaf."""
    return any(map(_swung, leads)) and all(map(is_thrown, leads))


def is_still(leads: Sequence[LeadSegment]) -> bool:
    """Nothing like a beat in half of the leads that used to show one. The others may hold noise."""
    telling = [lead for lead in leads if lead.usual_range >= SMALLEST_QRS_UV * UNITS_PER_UV]
    still = sum(
        lead.steepest < STILL_STEEPNESS * lead.usual_steepest
        and lead.range < min(STILL_RANGE * lead.usual_range, STILL_UV * UNITS_PER_UV)
        for lead in telling
    )
    return still > 0 and 2 * still >= len(telling)


def _qrs_is_gone(lead: LeadSegment) -> bool:
    return lead.steep < GONE_STEEPNESS * lead.usual_steepest


def _is_peaked(count2: int) -> bool:
    return count2 * PER_COUNT < PEAKED_COUNT2


def _shows_qrs(lead: LeadSegment) -> bool:
    """A wide QRS makes no clear peaks in the band. But it recurs as steep as it always was, and is no wave."""
    as_usual = abs(lead.steep - lead.usual_steepest) < SAME_STEEPNESS * lead.usual_steepest
    return _is_peaked(lead.count2) or (as_usual and lead.leakage_q10 > BEATS_LEAKAGE * LEAKAGE_ONE)


def _is_shockable(lead: LeadSegment) -> bool:
    count1, count2 = lead.count1 * PER_COUNT, lead.count2 * PER_COUNT
    return (count1 >= SHOCKABLE_COUNT1 and count2 > SHOCKABLE_COUNT2) or count2 >= SHOCKABLE_COUNT2_ALONE


def _fibrillates(lead: LeadSegment, beyond_doubt: bool) -> bool:
    leakage = lead.leakage_q10 / LEAKAGE_ONE
    if leakage >= NOTCHED_WAVE_LEAKAGE or _is_peaked(lead.count2) or lead.range < SMALLEST_QRS_UV * UNITS_PER_UV:
        return False
    if not WAVE_HZ[0] <= RATE_HZ / (2 * STEP_SAMPLES * lead.half_period_steps) <= WAVE_HZ[1]:
        return False
    if lead.steep >= NOT_SPIKY * lead.mean:
        return False
    shockable = _is_shockable(lead)
    # A large wave could hide a QRS, so it must be smooth, or steep all over and not once a beat.
    plain = shockable and (lead.steep < SMOOTH * lead.mean or lead.count1 * PER_COUNT >= EVEN_COUNT1)
    if beyond_doubt or _floats(lead) or not lead.usual_range or lead.range > LARGEST_WAVE_UV * UNITS_PER_UV:
        return plain and leakage < PURE_WAVE_LEAKAGE
    return (plain or _qrs_is_gone(lead)) if leakage < WAVE_LEAKAGE else (shockable and _qrs_is_gone(lead))


def may_fibrillate(counts2: Sequence[int]) -> bool:
    """Not if half of the leads show a QRS: `is_fibrillation` would say no, whatever the other measures are."""
    return 2 * sum(map(_is_peaked, counts2)) < len(counts2)


def is_fibrillation(leads: Sequence[LeadSegment], beyond_doubt: bool) -> bool:
    """A wave in a third of the leads, and in more than show a QRS. `beyond_doubt` asks for nearly a sine."""
    waving = sum(_fibrillates(lead, beyond_doubt) for lead in leads)
    return waving > 0 and 3 * waving >= len(leads) and waving > sum(map(_shows_qrs, leads))


def is_noise(leads: Sequence[LeadSegment]) -> bool:
    """No lead shows separate complexes, and none shows that the patient's own QRS is not among what it holds."""
    return all(_is_shockable(lead) and not _qrs_is_gone(lead) for lead in leads)
