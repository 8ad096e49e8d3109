"""What the monitor reports. Times are seconds from the first sample; None means "not measured"."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cnative.core import FEATURES


class BeatLabel(StrEnum):
    NORMAL = "normal"  # the patient's dominant shape, on time
    ECTOPIC = "ectopic"  # another shape, or early
    ARTEFACT = "artefact"  # a beat too noisy to classify


class BeatClass(StrEnum):
    """The classes of ANSI/AAMI EC57."""

    NORMAL = "N"  # conducted from the sinus node, with or without a bundle branch block
    SUPRAVENTRICULAR = "S"
    VENTRICULAR = "V"
    PACED = "P"
    UNKNOWN = "Q"


# What the monitor measures on each beat, as whole numbers that fit 16 bits. cnative/include/jp_classes.h explains them.
BEAT_FEATURES: tuple[str, ...] = FEATURES


class _BeatFields(NamedTuple):
    time_s: float
    label: BeatLabel
    qrs_onset_s: float | None
    j_s: float | None


class Beat(_BeatFields):
    """What follows the first four fields is kept beside the tuple, since programs unpack a beat into four names."""

    beat_class = BeatClass.UNKNOWN
    family = 0  # beats of one shape share a number, from 1, that is never used again; 0 is no family
    features: tuple[int, ...] = ()  # in the order of BEAT_FEATURES

    def __new__(
        cls,
        time_s: float,
        label: BeatLabel,
        qrs_onset_s: float | None,
        j_s: float | None,
        beat_class: BeatClass = BeatClass.UNKNOWN,
        family: int = 0,
        features: tuple[int, ...] = (),
    ) -> Self:
        beat = tuple.__new__(cls, (time_s, label, qrs_onset_s, j_s))
        beat.beat_class, beat.family, beat.features = beat_class, family, features
        return beat


class RhythmKind(StrEnum):
    AF = "af"
    FLUTTER = "flutter"
    SVT = "svt"
    VT = "vt"
    BIGEMINY = "bigeminy"
    TRIGEMINY = "trigeminy"
    AV_BLOCK = "av_block"
    BRADYCARDIA = "bradycardia"
    TACHYCARDIA = "tachycardia"
    PACED = "paced"


# While one of these is going on, and for as long as its beats are in the mean, the rate is not the sinus node's.
NOT_SINUS = frozenset(RhythmKind) - {
    RhythmKind.BRADYCARDIA,
    RhythmKind.TACHYCARDIA,
    RhythmKind.BIGEMINY,
    RhythmKind.TRIGEMINY,
}


class RhythmSpan(NamedTuple):
    """A rhythm other than plain sinus, from its first beat to its last. Reported when it is over."""

    kind: RhythmKind
    start_s: float
    end_s: float
    beats: int
    mean_bpm: float
    flagged_s: float | None  # when the panel knew


class LeadSource(StrEnum):
    MEASURED = "measured"
    DERIVED = "derived"  # from I and II
    RECONSTRUCTED = "reconstructed"  # estimated from the other leads; never raises a flag
    NONE = "none"  # off, flat or too noisy


NOISY_QUALITY = 0.5  # a lead's quality under this is called noisy


class LeadSt(NamedTuple):
    lead: str
    st_uv: int | None
    deviation_uv: int | None  # st_uv less this is the reference in force, read at the same point
    slope_uv_per_s: int | None
    t_uv: int | None
    quality: float  # 0 (not measured) to 1 (no noise)
    source: LeadSource


@dataclass(frozen=True, slots=True)
class AverageBeat:
    """The averaged beat behind a reading. Points are row numbers at 500 samples/s."""

    leads: tuple[str, ...]  # the measured ones
    samples: NDArray[np.int32]  # [rows, leads] in 1/16 uV, zero at the isoelectric level
    fiducial: int
    isoelectric: int
    qrs_onset: int
    j: int
    st: int


@dataclass(frozen=True, slots=True)
class StReading:
    """Every reported lead, every 5 s."""

    time_s: float
    heart_rate_bpm: float | None
    leads: tuple[LeadSt, ...]
    average: AverageBeat | None = field(default=None, compare=False, repr=False)


class EpisodeKind(StrEnum):
    ST_DEPRESSION = "st_depression"
    ST_ELEVATION = "st_elevation"
    T_INVERSION = "t_inversion"


class _Measured:
    """What `peak_uv` counts from. It is kept beside the tuple, since programs unpack that. A recording of version
    0.2.0 or earlier does not say."""

    reference_uv: int | None = None  # 0 for a T wave and for the published rules, which count from the PR segment
    point_ms: int | None = None  # how long after J both levels were read: 60 or 80. None for a T wave

    @property
    def level_uv(self) -> int | None:
        """At the peak."""
        peak_uv: int = self.peak_uv  # type: ignore[attr-defined]
        return None if self.reference_uv is None else self.reference_uv + peak_uv

    def counted_from(self, reference_uv: int | None, point_ms: int | None) -> Self:
        self.reference_uv, self.point_ms = reference_uv, point_ms
        return self


class _EpisodeFields(NamedTuple):
    kind: EpisodeKind
    lead: str
    start_s: float
    peak_s: float
    end_s: float
    peak_uv: int
    flagged_s: float
    equivocal: bool = False  # a depression that was rising at its peak


class Episode(_EpisodeFields, _Measured):
    """Reported when it is over, or when the input ends. A `FLAG` notice marks the moment the LED lit."""


class _ChangeFields(NamedTuple):
    kind: EpisodeKind
    lead: str
    start_s: float
    peak_s: float
    end_s: float
    peak_uv: int
    limit_uv: int  # the size that red needed
    held_by: str  # the rule that kept it from red


class Change(_ChangeFields, _Measured):
    """A change that was seen and did not light the red LED. Reported when it is over, or when the input ends."""


class NoticeKind(StrEnum):
    REFERENCE = "reference"
    FLAG = "flag"
    POSTURE_SHIFT = "posture_shift"
    ELECTRODE_SHIFT = "electrode_shift"
    CONDUCTION_SHIFT = "conduction_shift"  # with the start or end of pacing or a block
    LEAD_OFF = "lead_off"
    LEAD_ON = "lead_on"
    LEAD_EXCLUDED = "lead_excluded"
    LEAD_READMITTED = "lead_readmitted"
    CALIBRATION = "calibration"  # a square wave began: a recorder's calibration pulses, or the chip's test signal
    RESTING_ST = "resting_st"
    EARLY_REPOLARISATION = "early_repolarisation"  # a raised resting level that has a harmless shape
    WIDE_QRS = "wide_qrs"
    PAUSE = "pause"
    UNREAD = "unread"  # from one beat to a later one, with beats between them that may be missed or false
    PACING = "pacing"
    RHYTHM_ALARM = "rhythm_alarm"
    LEAD_REVERSAL = "lead_reversal"
    # The rest come from the device around the monitor.
    GAP = "gap"
    MARK = "mark"
    PHASE = "phase"  # detail: rest, exercise or recovery
    ST_ACCEPTED = "st_accepted"  # the operator has acknowledged the resting level, and any lost reference
    REFERENCE_DROPPED = "reference_dropped"  # one from before a restart; detail: why
    FAULT = "fault"
    RECOVERED = "recovered"
    BATTERY = "battery"  # value: the charge in per cent, where it is known; detail: what happened
    # Entered by the operator.
    BLOOD_PRESSURE = "blood_pressure"  # value: systolic, in mmHg; detail: "160/85"
    SYMPTOM = "symptom"
    STOP_REASON = "stop_reason"
    DIARY = "diary"  # detail: an entry of the patient's diary, or a file's own annotation
    EXERTION = "exertion"  # detail: 6 to 20 on Borg's scale
    WEIGHT = "weight"  # detail: in kg
    PROTOCOL = "protocol"
    STAGE = "stage"  # detail: the number of the stage that begins, or a load set by hand, such as "2.5mph 12%"
    HOLD = "hold"  # detail: why the stage is held, or "released"
    BELT = "belt"  # detail: the load that the treadmill read back
    STRIP = "strip"  # the ten seconds up to here are for the report
    PROMPT = "prompt"  # detail: a reason to stop, of which the operator was told
    CONTINUED = "continued"  # detail: the reason to stop after which the operator went on
    SILENCE = "silence"
    WITHDRAWN = "withdrawn"


class _NoticeFields(NamedTuple):
    time_s: float
    kind: NoticeKind
    lead: str = ""
    # uV for levels, flags and shifts of ST; ms for the QRS width; s for what has a length; beats/min for an alarm
    value: float | None = None
    detail: str = ""


class Notice(_NoticeFields):
    """`entry`, which firmware/entries.py explains, is kept beside the tuple, since programs unpack that."""

    entry = ""

    def __new__(
        cls,
        time_s: float,
        kind: NoticeKind,
        lead: str = "",
        value: float | None = None,
        detail: str = "",
        entry: str = "",
    ) -> Self:
        notice = tuple.__new__(cls, (time_s, kind, lead, value, detail))
        notice.entry = entry
        return notice

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "entry": self.entry, **changes})


class State(StrEnum):
    LEARNING = "learning"
    CANNOT_MEASURE = "cannot_measure"
    NORMAL = "normal"
    WARNING = "warning"
    ISCHEMIA = "ischemia"
    RHYTHM = "rhythm"


class StatusChange(NamedTuple):
    """From this moment the panel shows another state or reason. The first is at time 0."""

    time_s: float
    state: State
    reason: str


Event = Beat | RhythmSpan | StReading | Episode | Change | Notice | StatusChange


@dataclass(frozen=True, slots=True)
class Status:
    """What the front panel shows at this moment."""

    time_s: float
    state: State
    reason: str  # at most 21 characters, one line of the display; empty when there is nothing to explain
    heart_rate_bpm: float | None
    leads: tuple[LeadSt, ...]
    leads_off: tuple[str, ...]
    rhythms: tuple[RhythmKind, ...] = ()  # those that are going on
    sinus_rate: bool = False  # the rate is known, and nothing says that it is not the sinus node's
    also: tuple[str, ...] = ()  # amber reasons besides `reason`
