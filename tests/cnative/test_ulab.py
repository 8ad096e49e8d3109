import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cnative import model
from tests.support.monitoring import patient_uv

pytestmark = pytest.mark.slow

HERE = Path(__file__).with_name("micropython")


def test_the_model_runs_unchanged_under_micropython_and_agrees_with_numpy(tmp_path, need):
    need(shutil.which("node") and (HERE / "node_modules").is_dir(), "Node and MicroPython: run `make micropython`")
    (tmp_path / "samples.json").write_text(json.dumps(patient_uv(duration_s=2)[1].round(1).tolist()))
    for source in (model.__file__, HERE / "example.py"):
        shutil.copy(source, tmp_path)
    (ulab, *theirs), (numpy, *ours) = (
        json.loads(subprocess.run([*command, "example.py"], cwd=tmp_path, check=True, capture_output=True).stdout)
        for command in (["node", HERE / "run.mjs", "model.py", "samples.json"], [sys.executable])
    )
    assert (ulab, numpy) == ("micropython", "cpython")
    for their_values, our_values in zip(theirs, ours, strict=True):
        assert their_values == pytest.approx(our_values, abs=1e-6)
