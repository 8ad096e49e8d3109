import numpy as np
import pytest

from host_tools.enhance.subspace import project, project_as_published, window_starts


def noisy_cycles(rng):
    """A cycle, and 30 others that differ from it in two ways inside the complex."""
    t = np.linspace(-6, 6, 120)
    shapes = np.array([np.exp(-(t**2)), t * np.exp(-(t**2))])
    clean = (rng.normal([900, 0], [90, 400], (31, 2)) @ shapes).T
    noise = rng.normal(0, 20, clean.shape)
    return clean[:, 0], (clean + noise)[:, 0], (clean + noise)[:, 1:], noise[:, 1:]


def by_the_equations(cycle, model, window, step):
    starts = sorted({*range(0, len(cycle) - window + 1, step), len(cycle) - window})
    decomposed = [np.linalg.svd(model[start : start + window], full_matrices=False) for start in starts]
    threshold = 2 * min(values[0] for _, values, _ in decomposed)
    estimates = [[] for _ in cycle]
    for start, (u, values, _) in zip(starts, decomposed, strict=True):
        kept = u[:, : max(1, np.sum(values > threshold))]
        for k, value in enumerate(kept @ kept.T @ cycle[start : start + window]):
            estimates[start + k].append(value)
    return [np.mean(values) for values in estimates]


@pytest.mark.parametrize(("window", "step"), [(20, 1), (25, 7), (40, 40), (120, 1)])
def test_the_published_projection_is_equations_22_to_28(window, step):
    _, cycle, model, _ = noisy_cycles(np.random.default_rng(0))
    assert project_as_published(cycle, model, window, step) == pytest.approx(
        by_the_equations(cycle, model, window, step), abs=1e-6
    )


def test_the_dimension_follows_the_signal():
    clean, cycle, model, noise = noisy_cycles(np.random.default_rng(1))
    error = project(cycle, model, noise, 20, 1) - clean
    assert error[:25].std() < 5  # nothing there but noise
    assert error[40:80].std() < 15  # both shapes are needed


def test_windows_cover_every_sample():
    assert list(window_starts(10, 4, 4)) == [0, 4, 6]
