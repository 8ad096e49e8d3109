import numpy as np
import pytest

from host_tools.formats.opening import open_source
from host_tools.formats.person import stated_in
from tests.support.ecg_files import edf_bytes, ishne_bytes, spikes_uv


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        ("75 F 1011 654 x1\nDiapres", ("female", 75)),
        ("-1 M 1011 654 x1", ("male", None)),
        ("<age>: 51\n<sex>: F", ("female", 51)),
        ("<age>: 60 <sex>: M <diagnoses> none", ("male", 60)),
        ("<age>: >89\n<sex>: M", ("male", 89)),
        ("age: 81\nsex: female", ("female", 81)),
        ("Age: 47  Sex: M", ("male", 47)),
        ("Age: -  Sex: -", (None, None)),
        ("Age: NaN\nSex: Unknown", (None, None)),
        ("Age: 300\nSex: n/a", (None, None)),
        ("Age (years),58.0\nGender,Male", ("male", 58)),
        ("Alter;44\nGeschlecht;weiblich", ("female", 44)),
        ("Âge : 70\nSexe : Homme", ("male", 70)),
        ("Age: 18 months", (None, None)),
        ("Stage: 3, average 12, gestational age: 38", (None, None)),
    ],
)
def test_free_text(notes, expected):
    assert stated_in(notes) == expected


def test_edf_and_ishne_give_the_age_on_the_day_of_the_recording(tmp_path):
    counts = spikes_uv(500, 1)
    for patient, expected in (("P1 F 03-MAR-1964 X", ("female", 59)), ("X M X X", ("male", None))):
        (tmp_path / "r.edf").write_bytes(edf_bytes([("II", "uV", counts[:, 0])], 1, patient=patient))
        info = open_source(tmp_path / "r.edf").info
        assert (info.patient.sex, info.patient.age_years) == expected
    data = bytearray(ishne_bytes(counts, ["II"]))
    data[128:130] = np.int16(2).tobytes()
    (tmp_path / "r.ecg").write_bytes(data)
    info = open_source(tmp_path / "r.ecg").info
    assert (info.patient.sex, info.patient.age_years) == ("female", 64)
