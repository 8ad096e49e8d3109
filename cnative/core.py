"""The C pipeline as a Python object."""

import struct
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnative.binding import MAX_LEADS, RATE_HZ, ffi, lib, pointer

READING_SAMPLES: int = lib.JP_READING_SAMPLES
BLOCK_SAMPLES: int = lib.JP_BLOCK
BRIDGED_SAMPLES: int = lib.JP_BRIDGED_SAMPLES
BOX_ROWS: int = lib.JP_BOX
FIDUCIAL_ROW: int = lib.JP_FIDUCIAL
STATE_BYTES: int = ffi.sizeof("jp_core")
# Labels and classes of a `FoundBeat`, as plain numbers: an enumeration is slow to look up for every beat.
DOMINANT: int = lib.JP_NORMAL
DROWNED: int = lib.JP_ARTEFACT
CONDUCTED: int = lib.JP_CONDUCTED
VENTRICULAR: int = lib.JP_VENTRICULAR
PACED: int = lib.JP_PACED
UNKNOWN: int = lib.JP_UNKNOWN
MARTENS_CUTOFF_HZ = 3.0
MARTENS_RATE_HZ = 250
_LAST_J_ROW: int = lib.JP_BEAT_ROWS - 120 * RATE_HZ // 1000  # leaves room for the ST point and the start of T
new_tuple = tuple.__new__  # makes a named tuple in a third of the time that calling its class takes
_QUEUE: int = lib.JP_QUEUE
_FILTER_DELAY: int = lib.JP_FILTER_DELAY
_NULL = ffi.NULL
_SAMPLES, _MASKS, _READING = map(ffi.typeof, ("int32_t[]", "uint8_t[]", "jp_reading *"))
_AVERAGE_SHAPE = lib.JP_BEAT_ROWS, MAX_LEADS
_AVERAGE_OFFSET = ffi.offsetof("jp_reading", "average")
_INT32 = np.dtype(np.int32)
FEATURES: tuple[str, ...] = tuple(name for name, _ in ffi.typeof("jp_features").fields)
# A jp_beat's fields up to its features, less `shape`; and its features.
_BEAT = struct.Struct("=qi4x5i")
_FEATURES = struct.Struct(f"={len(FEATURES)}h")
_BEAT_BYTES, _FEATURES_OFFSET = ffi.sizeof("jp_beat"), ffi.offsetof("jp_beat", "features")


class Source(IntEnum):
    UNMEASURED = lib.JP_UNMEASURED
    MEASURED = lib.JP_MEASURED
    RECONSTRUCTED = lib.JP_RECONSTRUCTED


class FoundBeat(NamedTuple):
    sample: int
    label: int  # a jp_label
    onset: int  # of an ectopic beat, from `sample`; both 0 if they are not known
    j: int
    beat_class: int  # a jp_class
    passed_over: int  # 1 if something as steep as a QRS, midway from the last beat, was not counted
    family: int = 0
    features: tuple[int, ...] = ()  # in the order of FEATURES


class Reading:
    """A copy of `jp_reading`, whole in `raw`. Levels are in sample units, by lead; points are rows of `average`."""

    __slots__ = ("average", "isoelectric", "j", "onset", "qrs_ms", "raw", "shape", "source")

    def __init__(self, reading: Any, leads: int) -> None:
        """`reading` is anything that cffi can make a `jp_reading` of."""
        self.raw = raw = ffi.new(_READING, reading)
        rows = np.ndarray(_AVERAGE_SHAPE, _INT32, ffi.buffer(raw), _AVERAGE_OFFSET)  # which keeps `raw` alive
        self.average: NDArray[np.int32] = rows if leads == MAX_LEADS else rows[:, :leads]
        points = raw.points
        self.isoelectric: int = points.isoelectric
        self.onset: int = points.onset
        self.j: int = points.j
        self.qrs_ms = (self.j - self.onset) * 1000 // RATE_HZ
        self.shape: int = raw.shape
        self.source: list[int] = ffi.unpack(raw.source, leads)

    def _each_lead(self, row: Any) -> list[int]:
        values: list[int] = ffi.unpack(row, len(self.source))
        return values

    @property
    def st60(self) -> list[int]:
        return self._each_lead(self.raw.st60)

    @property
    def st80(self) -> list[int]:
        return self._each_lead(self.raw.st80)

    @property
    def slope_per_s(self) -> list[int]:
        return self._each_lead(self.raw.slope_per_s)

    @property
    def t(self) -> list[int]:
        return self._each_lead(self.raw.t)

    @property
    def has_diastole(self) -> bool:
        return bool(self.raw.has_diastole)

    @property
    def diastole(self) -> list[int]:
        return self._each_lead(self.raw.diastole)

    @property
    def qrs_size(self) -> list[int]:
        return self._each_lead(self.raw.qrs_size)

    @property
    def span_bins(self) -> list[int]:
        return self._each_lead(self.raw.span_bins)

    @property
    def noise(self) -> list[int]:
        return self._each_lead(self.raw.noise)

    @property
    def beats(self) -> list[int]:
        return self._each_lead(self.raw.beats)


def martens_highpass_q16() -> NDArray[np.int32]:
    """The paper's Bartlett-Hanning high-pass: 2.5 s of taps that sum to exactly zero."""
    count = lib.JP_MARTENS_TAPS
    offset = np.arange(count) - count // 2
    window = 0.62 - 0.48 * np.abs(offset / (count - 1)) + 0.38 * np.cos(2 * np.pi * offset / (count - 1))
    lowpass = window * np.sinc(2 * MARTENS_CUTOFF_HZ / MARTENS_RATE_HZ * offset)
    taps: NDArray[np.int32] = np.rint(-lowpass / lowpass.sum() * 2**16).astype(np.int32)
    taps[count // 2] -= taps.sum()
    return taps


class Core:
    def __init__(self, leads: int, *, use_svd: bool = True, paper: bool = False) -> None:
        if not 1 <= leads <= MAX_LEADS:
            raise ValueError(f"the monitor takes 1 to {MAX_LEADS} leads, not {leads}")
        self.state = ffi.new("jp_core *")
        lib.jp_core_init(self.state, leads, use_svd, pointer(martens_highpass_q16()) if paper else ffi.NULL)
        self._beats = self.state.beats
        self._reading = ffi.addressof(self.state, "reading")
        self._queue = ffi.buffer(self._beats.beat)
        self._beats_taken = 0
        self.leads = leads
        self.samples = 0
        self.bad_leads = 0  # a bit for each lead that is off, flat or out of range now
        self.leapt = 0  # samples of long gaps, which the C state never saw and does not count
        self.moved_rows = (0, 0)  # a reviewer's shifts of the isoelectric and the J point

    @property
    def calibrating_leads(self) -> int:
        """A bit for each of the `bad_leads` that shows calibration pulses or the chip's test signal."""
        return int(self.state.calibration.leads)

    def bad_changed_sample(self, lead: int) -> int:
        return int(self.state.bad_changed[lead]) + self.leapt

    def process(self, samples: NDArray[np.int32], off: NDArray[np.uint8] | None) -> int:
        """Take contiguous samples up to the next reading, and return how many that were."""
        masks = _NULL if off is None else ffi.from_buffer(_MASKS, off)
        return self._run(ffi.from_buffer(_SAMPLES, samples), masks, len(samples))

    def skip(self, samples: int) -> int:
        """As `process`, for samples that are missing."""
        return self._run(_NULL, _NULL, samples)

    def _run(self, samples: Any, off: Any, count: int) -> int:
        taken: int = lib.jp_core_process(self.state, samples, off, min(count, READING_SAMPLES))
        self.samples, self.bad_leads = self.samples + taken, self.state.bad
        return taken

    def leap(self, readings: int) -> None:
        """Pass over part of a gap at no cost. Only deep in one, when the state holds nothing but missing samples."""
        self.leapt += readings * READING_SAMPLES
        self.samples += readings * READING_SAMPLES

    def finish(self) -> None:
        lib.jp_core_finish(self.state)

    def new_beats(self) -> list[FoundBeat]:
        found = []
        while self._beats_taken < self._beats.count:
            at = self._beats_taken % _QUEUE * _BEAT_BYTES
            sample, *fields = _BEAT.unpack_from(self._queue, at)
            features = _FEATURES.unpack_from(self._queue, at + _FEATURES_OFFSET)
            found.append(new_tuple(FoundBeat, (sample + self.leapt - _FILTER_DELAY, *fields, features)))
            self._beats_taken += 1
        return found

    @property
    def qrs_ms(self) -> int:
        """Of the newest reading, at the core's own points; 0 if there is none."""
        points = self._reading.points
        return int(points.j - points.onset) * 1000 // RATE_HZ if self._reading.found else 0

    def last_beat(self, row: int) -> list[int]:
        """The last beat that was averaged, in each lead: its mean over the `BOX_ROWS` that hold `row`."""
        levels: list[int] = ffi.unpack(self.state.averager.previous[row // BOX_ROWS], self.leads)
        return levels

    def reading(self) -> Reading | None:
        r = self._reading
        if not r.found:
            return None
        if self.moved_rows != (0, 0):  # measured on a copy, so that the core goes on from its own points
            r = ffi.new(_READING, r[0])
            r.points.isoelectric = min(max(r.points.isoelectric + self.moved_rows[0], lib.JP_BOX), r.points.onset)
            r.points.j = min(max(r.points.j + self.moved_rows[1], r.points.onset + 1), _LAST_J_ROW)
            lib.jp_measure(r, self.state.averager.interval)
        return Reading(r[0], self.leads)
