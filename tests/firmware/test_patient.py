import json

import pytest

from firmware.patient import Patient

ZOE = Patient("H-17", "Zoë Müller", "female", 61, "palpitations", "bisoprolol 5 mg")


def test_a_patient_survives_json_and_keys_of_a_later_version():
    assert Patient.from_json(json.loads(json.dumps(ZOE.to_json())) | {"weight_kg": 70}) == ZOE
    assert not Patient.from_json({"name": None})


def test_text_becomes_one_line_in_one_unicode_form():
    assert Patient(" H-17\n", "Zoe\u0308\x1b \tMu\u0308ller\ud800").label == "Zoë Müller (H-17)"


@pytest.mark.parametrize(
    "fields",
    [{"id": 7}, {"name": "Smith" * 50}, {"sex": "Smith"}, {"sex": []}, {"age_years": 0}, {"age_years": True}, "Smith"],
)
def test_a_bad_field_is_refused_without_repeating_it(fields):
    with pytest.raises(ValueError, match="patient") as refusal:
        Patient.from_json(fields)
    assert "Smith" not in str(refusal.value)


def test_identity_stays_out_of_a_log_line_and_of_an_anonymous_copy():
    assert "Zoë" not in f"{ZOE} {ZOE!r}"
    assert ZOE.anonymous() == Patient(sex="female", age_years=61)
