"""The principal component after whitening, and the curves that propose candidates (principal.c, curves.c)."""

import numpy as np

from cnative.qrs_model.bands import NOISE_FLOOR, STEEP, TAPS, Bands, Epoch, Floats, steps
from cnative.qrs_model.evidence import NORMAL_LIKENESS, Candidate, known_evidence, weight

STRETCH = steps(320)  # the weights hold for so long
COVARIANCE_ROWS = steps(240) + np.arange(0, STRETCH, 4)  # ahead of the stretch, so as to be ready for a burst
MEMORY = 4  # stretches
SHAPE_FLOOR = 256
PEAK_REACH = steps(48)
ENVELOPE_TAPS = steps(80) // 2


class Principal:
    def __init__(self, leads: int) -> None:
        self.covariance = np.zeros((leads, leads))
        self.weights = np.zeros(leads)
        self.shape = np.zeros(len(TAPS))

    def follow(self, bands: Bands, dominant: Floats, step: int) -> None:
        """One power iteration for the mixture of leads with the most QRS for its noise: w <- (R + d I)^-1 T'T w."""
        rows, template = bands.signal[step + COVARIANCE_ROWS, STEEP], dominant[:, STEEP]
        self.covariance += rows.T @ rows - self.covariance / MEMORY
        loading = np.sum(template**2) / 8 + self.covariance.diagonal().max() / 4096 + NOISE_FLOOR
        tallest = template[:, np.sum(template**2, axis=0).argmax()]
        last = self.shape if self.shape @ self.shape >= SHAPE_FLOOR else tallest
        weights = np.linalg.solve(self.covariance + loading * np.eye(len(rows.T)), template.T @ last)
        self.weights = weights / (np.abs(weights).sum() or 1)
        self.shape = template @ self.weights

    def window(self, bands: Bands, step: int) -> Floats:
        return bands.window(step)[:, STEEP] @ self.weights

    def correlation(self, bands: Bands, step: int) -> float:
        """Martens et al. (2007): 1 where the signal is the template."""
        return float(self.window(bands, step) @ self.shape / (self.shape @ self.shape + SHAPE_FLOOR))

    def judge(self, bands: Bands, step: int, candidate: Candidate) -> Candidate:
        """Score the dominant shape in this one channel. That can raise a candidate's score, but never lower it."""
        step = min((step - 1, step, step + 1), key=lambda at: np.sum((self.window(bands, at) - self.shape) ** 2))
        signal = self.window(bands, step)
        noise = self.weights @ self.covariance @ self.weights * len(TAPS) / (MEMORY * len(COVARIANCE_ROWS))
        evidence = known_evidence(signal, self.shape, np.maximum(noise, NOISE_FLOOR / 4))
        score = float(evidence) * weight("KNOWN_GAIN") - weight("PRINCIPAL_COST")
        alike = signal @ self.shape > NORMAL_LIKENESS * np.linalg.norm(signal) * np.linalg.norm(self.shape)
        candidate = candidate._replace(confirmed=bool(score > 0 and alike))
        return candidate._replace(step=step, score=score, shape=None) if score > candidate.score else candidate


class Curves:
    """The correlation finds the usual beat in noise, and the envelope finds beats of any other shape."""

    def __init__(self, bands: Bands) -> None:
        self.bands = bands
        self.power, self.envelope, self.correlation = np.zeros((3, len(bands.signal)))  # at the even steps
        self.gain = np.zeros(bands.signal.shape[1:])

    def power_at(self, step: int) -> float:
        return float(np.sum(np.clip(self.gain * self.bands.signal[step], -4, 4) ** 2))

    def extend(self, principal: Principal, epoch: Epoch, usual: Floats) -> None:
        self.gain = 1 / np.sqrt((usual + 4 * epoch.noise) * usual.size)
        for step in range(epoch.step + PEAK_REACH, epoch.step + PEAK_REACH + STRETCH, 2):
            self.power[step] = self.power_at(step + ENVELOPE_TAPS)
            self.envelope[step] = self.power[step - 2 * np.arange(ENVELOPE_TAPS)].sum()
            self.correlation[step] = principal.correlation(self.bands, step)

    def centre(self, step: int) -> int:
        """The middle of a wave's energy."""
        lags = range(-steps(160), steps(80) + 1)
        return step + int(np.average(lags, weights=[self.power_at(step + lag) for lag in lags]))
