"""The filters, the SVD and the PCA in floating point: what the C core is tested against.

This file uses only the part of NumPy that ulab has, and runs unchanged under MicroPython.
Samples are arrays with one value for each lead, in microvolts.
"""

import math

try:
    from ulab import numpy as np  # type: ignore[import-not-found]
except ImportError:
    import numpy as np

RATE_HZ = 500
BLOCK = 20
ALPHA = 1 - 2**-13


class HighPass:
    """First order, preset with the first sample so that an electrode's offset never shows."""

    def __init__(self, cutoff_hz: float) -> None:
        self.k = 2 * math.pi * cutoff_hz / RATE_HZ
        self.mean: np.ndarray | None = None

    def step(self, x: np.ndarray) -> np.ndarray:
        mean = x if self.mean is None else self.mean
        y = x - mean
        self.mean = mean + y * self.k
        return y


class MainsCanceller:
    """Block LMS at 50 and 60 Hz on a clipped second difference, each with a frequency-locked loop."""

    def __init__(self, leads: int) -> None:
        self.phase, self.detune = [0.0, 0.0], [0.0, 0.0]
        self.amplitudes = [np.zeros((2, leads)), np.zeros((2, leads))]  # of the cosine and the sine
        self.recent = np.zeros((4, leads))
        self.limit = np.zeros(leads)

    def block(self, x: np.ndarray) -> np.ndarray:
        """Takes and returns [BLOCK, leads]."""
        nominal = [2 * math.pi * hz / RATE_HZ for hz in (50, 60)]
        waves = []
        for k in range(2):
            step = nominal[k] + self.detune[k]
            angles = [self.phase[k] + step * i for i in range(-2, BLOCK)]
            waves.append(np.array([[math.cos(angle), math.sin(angle)] for angle in angles]))
            self.phase[k] = (self.phase[k] + BLOCK * step) % (2 * math.pi)
            x = x - np.dot(waves[k][2:, :], self.amplitudes[k])
        both = np.concatenate((self.recent, x))
        error = both[2:-2, :] * 2 - both[:-4, :] - both[4:, :]
        error = np.maximum(np.minimum(error, self.limit), -self.limit)
        self.recent = both[-4:, :]
        self.limit = np.clip((self.limit * 3 + np.sum(abs(error), axis=0) / 8) / 4, 2.0, 512.0)
        for k in range(2):
            change = np.dot(waves[k][:-2, :].transpose(), error) / 128
            a = self.amplitudes[k] = self.amplitudes[k] + change
            turn = np.sum(a[0] * change[1] - a[1] * change[0]) / (np.sum(a * a) + 100)
            reach = nominal[k] / 40
            self.detune[k] = min(max(self.detune[k] - float(turn) / BLOCK / 24, -reach), reach)
        return x


class RecursiveSvd:
    """Acar and Koymen (1999), equations 5 to 11."""

    def __init__(self, leads: int) -> None:
        self.u, self.c = np.eye(leads), np.zeros((leads, leads))
        self.above_diagonal = np.array([[float(p < q) for q in range(leads)] for p in range(leads)])

    def step(self, m: np.ndarray) -> None:
        leads = len(m)
        s = np.dot(self.u.transpose(), m).reshape((leads, 1))
        b = self.c * ALPHA**2 + np.dot(s, s.transpose())
        p, q = divmod(int(np.argmax((abs(b) * self.above_diagonal).flatten())), leads)
        rotation = np.eye(leads)
        if p != q:
            gap = b[p, p] - b[q, q]
            # The smaller of the two angles that would do, or the channels swap.
            angle = math.atan(2 * b[p, q] / gap) / 2 if gap else math.pi / 4
            rotation[p, p] = rotation[q, q] = math.cos(angle)
            rotation[p, q], rotation[q, p] = -math.sin(angle), math.sin(angle)
        self.c = np.dot(rotation.transpose(), np.dot(b, rotation))
        self.u = np.dot(self.u, rotation)

    def projector(self, rank: int) -> np.ndarray:
        """The matrix of equation 11, for the `rank` channels with the most energy."""
        order = sorted(range(len(self.c)), key=lambda k: -self.c[k, k])
        kept = np.array([list(self.u[:, k]) for k in order[:rank]])
        projector: np.ndarray = np.dot(kept.transpose(), kept)
        return projector


class StreamingPca:
    """Martens et al. (2007), equations 1 to 3, by one power iteration for each stretch of samples."""

    def __init__(self, leads: int) -> None:
        self.covariance = np.zeros((leads, leads))
        self.direction = np.ones(leads) / math.sqrt(leads)

    def update(self, rows: np.ndarray) -> np.ndarray:
        """Takes [n, leads] and returns the leads' weights, of unit length."""
        self.covariance = self.covariance * (31 / 32) + np.dot(rows.transpose(), rows)
        gain = np.array([1 / math.sqrt(self.covariance[k, k] + 1) for k in range(len(self.direction))])
        pulled = gain * np.dot(self.covariance, gain * self.direction)
        self.direction = pulled / np.linalg.norm(pulled)
        weights: np.ndarray = gain * self.direction
        return weights / float(np.linalg.norm(weights))
