"""A mark in format 1 must open, and know its input, in every later version."""

import json

import numpy as np

from firmware.monitor.rhythm_limits import RhythmLimits
from firmware.monitor.settings import MonitorSettings
from host_tools.formats.opening import open_source
from host_tools.study.earlier import stored_mark
from host_tools.study.options import exercise_from_json, settings_from_json
from tests.support.ecg_files import write_wfdb

FORMAT_1 = """{"format": 1, "identity": "0123456789abcdef", "path": "/gone/r.hea", "relative_path": "r.hea",
 "fingerprint": {"name": "/gone/r.hea", "sizes": [4400000],
  "digest": "11fe10d468ae795e7eaf67e805e5920b10553e8f128d43e79eba13bfe6f5359a"},
 "given": null,
 "reading": {"rate_hz": 250.0, "unit": null, "leads": ["1=V5"], "min_rate_hz": 100, "scale_uv": 2.0},
 "settings": {"method": "paper", "mode": "treadmill", "use_svd": false, "sex": "male", "age_years": 50,
  "rhythm_limits": {"asystole_s": 5, "slow_bpm": 40, "fast_bpm": 180, "vt_bpm": 130, "vt_s": 8}},
 "exercise": {"protocol": {"name": "Custom", "stages": [[90.0, 2.0, 5.0]]}, "exercise_start_s": 10.0,
  "recovery_start_s": null, "age_years": 50, "angina": 0}}"""


def test_format_1(tmp_path):
    write_wfdb(tmp_path / "r", np.arange(2_200_000)[:, None] % 1009, ["II"])  # too large to be hashed whole
    (tmp_path / "input.json").write_text(FORMAT_1)
    mark, stored = stored_mark(tmp_path), json.loads(FORMAT_1)
    source = open_source(tmp_path / mark.relative_path, mark.reading)
    assert mark.fingerprint.matches(source.info.origin)
    assert settings_from_json(stored["settings"]) == MonitorSettings(
        "paper", "treadmill", False, "male", 50, RhythmLimits(5, 40, 180, 130, 8)
    )
    assert exercise_from_json(stored["exercise"]).protocol.stages[0].grade_percent == 5
    assert (source.info.leads, source.info.rate_hz, source.read(7, 8)[0, 0]) == (("V5",), 250, 14)
