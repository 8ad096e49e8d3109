"""A resting ECG whose leads were recorded one group after another, with lead II throughout."""

import json

import numpy as np
import pytest

from firmware.monitor.leads import INDEPENDENT_LEADS
from tests.support.commands import output_of, table
from tests.support.ecg_files import write_wfdb
from tests.support.monitoring import patient_uv


@pytest.mark.parametrize("level_uv", [0, 400, -200])
def test_a_displaced_st_is_seen_in_leads_of_a_few_beats(tmp_path, level_uv):
    _, values_uv = patient_uv(duration_s=10, resting_st_uv=level_uv, resting_territory="anterior")
    values_uv = values_uv.copy()
    values_uv[1250:, 0] = values_uv[:2500, 2:5] = values_uv[3750:, 2:5] = values_uv[:3750, 5:] = np.nan
    output_of(
        "analyze", write_wfdb(tmp_path / "in" / "r", values_uv, INDEPENDENT_LEADS), "--out", tmp_path, "--no-report"
    )
    found = {row["lead"]: float(row["value"]) for row in table(tmp_path / "r", "events") if row["kind"] == "resting_st"}
    if level_uv:
        assert {"V2", "V3"} <= found.keys() and max(found.values(), key=abs) == pytest.approx(level_uv, rel=0.2)
    else:
        assert not found
    assert not json.loads((tmp_path / "r" / "summary.json").read_text())["finding"]["clear"]
