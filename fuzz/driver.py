"""Runs a fuzz target under atheris: python -m fuzz.driver TARGET [libFuzzer options, e.g. -max_total_time=300]

A target is a module of this folder with `seeds() -> list[bytes]` and `check(data)`, which raises on a finding.
Needs `pip install atheris`. The tests run the same targets briefly, without it.
"""

import importlib
import random
import re
import sys
import tempfile
from pathlib import Path

_JSON_VALUE = re.compile(rb'-?\d[\d.e+-]*|"[^"]*"(?!:)|true|false|null|\[[^][]*\]')
_ODD_VALUES = (
    *b"0 1 -1 7 499 501 0.5 1e-320 1e15 -1e15 1e999 NaN 68719476736 9007199254740993 true null [] {} [[]]".split(),
    *rb'"" "I" "\ud800" "\u0000" "\n#" "../x" "logs/a" "frames" "gap"'.split(),
)


def mutate(data: bytes, rng: random.Random) -> bytes:
    """Swap a JSON value for an awkward one, which mutation of bytes alone rarely manages, or spoil a few bytes."""
    values = list(_JSON_VALUE.finditer(data))
    if values and rng.random() < 0.7:
        start, end = rng.choice(values).span()
        return data[:start] + rng.choice(_ODD_VALUES) + data[end:]
    at = rng.randrange(len(data) + 1)
    return data[:at] + rng.randbytes(rng.randrange(3)) + data[at + rng.randrange(3) :]


def main() -> None:
    import atheris

    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with atheris.instrument_imports(include=["cnative", "firmware", "host_tools"]):
        target = importlib.import_module(f"fuzz.{sys.argv[1]}")

    def mutator(data: bytes, max_size: int, seed: int) -> bytes:
        return mutate(data, random.Random(seed))[:max_size] if seed % 2 else atheris.Mutate(data, max_size)

    corpus = Path(tempfile.gettempdir(), "jpoint-fuzz", sys.argv[1])  # kept, so that the next run goes on from here
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    limits = ["-timeout=20", "-rss_limit_mb=1024", f"-artifact_prefix={corpus}-"]
    atheris.Setup([sys.argv[0], *limits, *sys.argv[2:], str(corpus)], target.check, custom_mutator=mutator)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
