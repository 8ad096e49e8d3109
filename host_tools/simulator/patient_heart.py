"""The synthetic heart: a dipole seen through Dower's lead vectors, plus a little that no dipole explains.

Every wave is exactly zero outside its own interval. So the QRS onset and the J point are known exactly, and at the
ST point of a normal beat there is nothing but the ST level asked for.
"""

import numpy as np

from cnative.binding import RATE_HZ
from firmware.monitor.alignment import DOWER, rotation_matrix
from host_tools.simulator.patient_rhythm import REFRACTORY_S, Beats, Shape, breath, rate_bpm
from host_tools.simulator.patient_scenarios import FLUTTER_PERIOD_S, Floats, Scenario, lead_shares, value_at

# The QRS is four overlapping lobes (septum, apex, free wall, base), each from and to a share of its width.
_LOBES = np.array([[0.0, 0.36], [0.18, 0.62], [0.32, 0.78], [0.56, 1.0]])
_FIDUCIAL_SHARE = 0.46
# Dipoles in uV, by shape: right atrium, left atrium, the four lobes, early T, late T, pacing spike.
_DIPOLES = np.array(
    [
        [[40, 85, -45], [60, 50, 35], [-130, -40, -170], [900, 560, -260], [620, 520, 760], [-150, -270, 330],
         [170, 130, -170], [130, 90, -40], [0, 0, 0]],
        [[0, 0, 0], [0, 0, 0], [-250, 200, -350], [-750, 900, -800], [-600, 1100, -500], [-350, 450, -100],
         [230, -330, 250], [130, -170, 90], [0, 0, 0]],
        [[0, 0, 0], [0, 0, 0], [150, -300, 250], [450, -850, 750], [600, -700, 900], [400, -250, 350],
         [-170, 230, -280], [-90, 130, -120], [500, -1200, 900]],
    ],
    dtype=np.float64,
)  # fmt: skip
# What the chest electrodes see of the muscle right beneath them, in uV for I, II, V1 to V6.
_NEAR_FIELD = np.zeros((_DIPOLES.shape[1], len(DOWER)))
_NEAR_FIELD[3] = [60, 0, 330, 140, -330, 0, 90, 30]
_NEAR_FIELD[4] = [0, 20, 50, -170, -60, 60, 30, -20]
_NEAR_FIELD[5] = [0, 0, 60, 0, -60, 30, 20, 10]
_NEAR_FIELD[6] = [10, 0, -20, 50, 0, -10, 0, 0]
_P_WAVES, _T_WAVES = slice(0, 2), slice(6, 8)
_LONE_PR_S = 0.16  # sets the width of a P wave that belongs to no beat
_VENTRICULAR_QRS_S = 0.150
_QT_AT_60_S = 0.410
_BREATHING_AXES = np.array([0.6, 0.4, -0.7])
_BREATHING_SCALE_PER_DEG = 0.008
# Fibrillation is three wavefronts of drifting frequency, whose sum waxes and wanes: dipoles in uV, and their rates.
_WAVEFRONTS = np.array([[420, 250, -150], [-120, 380, 260], [200, -150, 330]], dtype=np.float64)
_WAVEFRONT_HZ, _WAVEFRONT_DRIFT_HZ = np.array([4.7, 5.3, 6.1]), np.array([0.23, 0.37, 0.31])
_ATRIAL_SCALE, _ATRIAL_SPEED = 0.07, 1.25  # the atria's own fibrillation is the same, but small and quick
_FLUTTER_DIPOLE = np.array([-15.0, -105.0, -45.0])  # a sawtooth that points down in the inferior leads
# A beat reaches no further than this from its fiducial point.
_BEFORE_S, _AFTER_S = 0.30, 0.62


def _bump(share: Floats, power: int = 2) -> Floats:
    """0 outside 0..1 and 1 in the middle, with no corner."""
    inside = np.clip(share, 0, 1)
    return np.asarray((4 * inside * (1 - inside)) ** power)


def _rise(share: Floats) -> Floats:
    inside = np.clip(share, 0, 1)
    return np.asarray(inside * inside * (3 - 2 * inside))


def _p_lobes(t: Floats, pr: Floats | float) -> list[Floats]:
    """The right and the left atrium, `t` after the QRS onset."""
    return [_bump((t + share * pr) / (0.45 * pr)) for share in (1, 0.78)]


def _swell(time_s: Floats, start_s: float, end_s: float) -> Floats:
    return _rise(np.minimum(time_s - start_s, end_s - time_s) / REFRACTORY_S)[:, None]


def _fibrillation_uv(time_s: Floats, start_s: float, end_s: float, speed: float = 1.0) -> Floats:
    turns = 2 * np.pi * speed * (time_s[:, None] - start_s)
    waves = np.sin(_WAVEFRONT_HZ * turns + 2 * np.sin(_WAVEFRONT_DRIFT_HZ * turns))
    return np.asarray(_swell(time_s, start_s, end_s) * waves @ _WAVEFRONTS @ DOWER.T)


def _flutter_uv(time_s: Floats, start_s: float, end_s: float) -> Floats:
    turns = 2 * np.pi * (time_s[:, None] - start_s) / FLUTTER_PERIOD_S
    sawtooth = np.sin(turns) - 0.35 * np.sin(2 * turns)
    return np.asarray(_swell(time_s, start_s, end_s) * sawtooth * (DOWER @ _FLUTTER_DIPOLE))


class Heart:
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._beats = Beats(scenario, rng, scenario.duration_s - _VENTRICULAR_QRS_S)
        self.times_s, self.shapes = self._beats.times_s, self._beats.shapes
        self._rate_bpm = rate_bpm(scenario, self.times_s)
        self._qrs_s = np.where(self.shapes == Shape.NORMAL, scenario.qrs_ms / 1000, _VENTRICULAR_QRS_S)
        self.onsets_s = self.times_s - _FIDUCIAL_SHARE * self._qrs_s
        self.j_s = self.onsets_s + self._qrs_s

    def st_shift_uv(self, time_s: Floats) -> Floats:
        zero = np.zeros((*time_s.shape, len(DOWER)))
        return sum((shift.size_uv * shift.share(time_s) for shift in self._scenario.st_shifts), zero)

    def st_level_uv(self, time_s: Floats) -> Floats:
        scenario = self._scenario
        level = np.multiply.outer(value_at(scenario.resting_st_uv, time_s), lead_shares(scenario.resting_territory))
        for posture in scenario.postures:
            level += np.multiply.outer(posture.st_step_uv * posture.progress(time_s), lead_shares(posture.territory))
        return np.asarray(level + self.st_shift_uv(time_s))

    def angles_deg(self, time_s: Floats) -> Floats:
        """How the heart lies: its own axis, breathing and posture."""
        scenario = self._scenario
        angles = (
            np.multiply.outer(scenario.breathing_deg * breath(scenario, time_s), _BREATHING_AXES) + scenario.axis_deg
        )
        for posture in scenario.postures:
            angles += np.multiply.outer(posture.progress(time_s), posture.angles_deg)
        return np.asarray(angles)

    def render(self, start: int, stop: int) -> Floats:
        """Microvolts [stop - start, 8]."""
        beats = slice(*np.searchsorted(self.times_s, [start / RATE_HZ - _AFTER_S, stop / RATE_HZ + _BEFORE_S]))
        width = round((_BEFORE_S + _AFTER_S) * RATE_HZ)
        firsts = np.floor((self.times_s[beats] - _BEFORE_S) * RATE_HZ).astype(np.int64)
        since_onset_s = (firsts[:, None] + np.arange(width)) / RATE_HZ - self.onsets_s[beats, None]
        drawn = self._waves(beats, since_onset_s).transpose(1, 2, 0) @ self._weights(beats)
        margin = width + 2
        out = np.zeros((stop - start + 2 * margin, len(DOWER)))
        for row, beat in zip(firsts - start + margin, drawn, strict=True):
            out[row : row + width] += beat
        self._add_own_waves(np.arange(start, stop) / RATE_HZ, out[margin:-margin])
        return out[margin:-margin]

    def _add_own_waves(self, time_s: Floats, out: Floats) -> None:
        """Those that belong to no beat."""
        scenario, first_s, last_s = self._scenario, time_s[0], time_s[-1]
        for start_s, end_s in scenario.fibrillation:
            out += _fibrillation_uv(time_s, start_s, end_s)
        for spell in scenario.atrial_fibrillation:
            if spell.start_s < last_s and spell.end_s > first_s:
                out += _ATRIAL_SCALE * _fibrillation_uv(time_s, spell.start_s, spell.end_s, _ATRIAL_SPEED)
        for flutter in scenario.atrial_flutter:
            out += _flutter_uv(time_s, flutter.start_s, flutter.end_s)
        lone_p_s = self._beats.lone_p_s
        for start_s in lone_p_s[slice(*np.searchsorted(lone_p_s, [first_s - _LONE_PR_S, last_s]))]:
            lobes = np.transpose(_p_lobes(time_s - start_s - _LONE_PR_S, _LONE_PR_S))
            dipoles = _DIPOLES[Shape.NORMAL, _P_WAVES] @ rotation_matrix(self.angles_deg(np.array(start_s))).T
            out += value_at(scenario.amplitude, start_s) * lobes @ dipoles @ DOWER.T

    def _waves(self, beats: slice, t: Floats) -> Floats:
        """The time course of each dipole, then of the ST level and the ST slope: [waves, beats, samples]."""
        bpm, qrs = self._rate_bpm[beats, None], self._qrs_s[beats, None]
        interval, normal = 60 / bpm, self.shapes[beats, None] == Shape.NORMAL
        pr = np.interp(bpm, [60, 160, 250], [0.165, 0.120, 0.075])
        st_point = qrs + np.where(bpm > 120, 0.060, 0.080)
        # A ventricular beat has no ST segment: its T wave grows out of the QRS.
        t_start = qrs + np.where(normal, np.interp(bpm, [120, 140], [0.085, 0.065]), -0.040)
        # Fridericia's cube root, but the T wave always ends before the next PR segment.
        t_end = np.minimum(_QT_AT_60_S * np.cbrt(interval) + (qrs - 0.090), interval - 0.030)
        t_width = np.maximum(t_end - t_start, 0.050)
        t_share = np.clip((t - t_start) / t_width, 0, 1)
        t_height = np.minimum(t_width / 0.180, 1)  # a squeezed T wave is also lower, or it would pass for a QRS
        plateau = _rise((t - qrs + 0.030) / 0.030) * (1 - _rise((t_share - 0.2) / 0.8))
        return np.array(
            [
                *(self._beats.own_p[beats, None] * lobe for lobe in _p_lobes(t, pr)),
                *(_bump((t / qrs - a) / (b - a)) for a, b in _LOBES),
                t_height * _bump(t_share * (0.75 + 0.25 * t_share)),
                t_height * _bump(t_share * (0.2 + 0.8 * t_share), 3),
                np.maximum(1 - np.abs(t + 0.004) * RATE_HZ, 0),
                plateau,
                plateau * (t - st_point),
            ]
        )

    def _weights(self, beats: slice) -> Floats:
        """What each lead sees of each wave: [beats, waves, 8]."""
        scenario, time_s, shapes = self._scenario, self.times_s[beats], self.shapes[beats]
        turned = _DIPOLES[shapes] @ rotation_matrix(self.angles_deg(time_s)).transpose(0, 2, 1)
        size = value_at(scenario.amplitude, time_s)
        size *= 1 + _BREATHING_SCALE_PER_DEG * scenario.breathing_deg * breath(scenario, time_s)
        weights = (turned @ DOWER.T + _NEAR_FIELD) * size[:, None, None]
        weights[:, _T_WAVES] *= scenario.t_scale
        for inversion in scenario.t_inversions:
            weights[:, _T_WAVES] *= 1 - 2 * inversion.share(time_s)[:, None]
        level = self.st_level_uv(time_s)
        slope = sum((shift.slope_uv_per_s * shift.share(time_s) for shift in scenario.st_shifts), np.zeros_like(level))
        return np.concatenate([weights, level[:, None], slope[:, None]], axis=1)
