"""Each fuzz target for a moment, on seeded mutations of its own seeds."""

import importlib
import random
from pathlib import Path

import pytest

from fuzz.driver import mutate

pytestmark = pytest.mark.slow

TARGETS = sorted(p.stem for p in (Path(__file__).parents[2] / "fuzz").glob("*.py") if "\ndef seeds(" in p.read_text())


@pytest.mark.parametrize("name", TARGETS)
def test_target_finds_nothing(name):
    target, rng = importlib.import_module(f"fuzz.{name}"), random.Random(name)
    for seed in target.seeds():
        target.check(seed)
        for _ in range(150):
            data = mutate(seed, rng)
            target.check(mutate(data, rng) if rng.random() < 0.3 else data)
