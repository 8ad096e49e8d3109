import pytest

from host_tools.formats import names
from host_tools.formats.channels import name_leads


@pytest.mark.parametrize(
    ("standard", "spellings"),
    [
        ("II", ["ii", "MLII", "ML2", "Lead II", "lead_ii", "ECG II", "DII", "EKG-II", "MDC_ECG_LEAD_II", "ECG LL-RA"]),
        ("aVR", ["avr", "AVR", " ECG aVR ", "a VR"]),
        ("V5", ["ECG V5", "v5", "ECG(V5)", "\uff36\uff15"]),
        ("I", ["LA-RA", "Shimmer_A1_ECG_LA-RA_24BIT_CAL", "ECG (LA - RA)"]),
        ("aVR", ["ECG-aVR", "ECG - aVR"]),
        ("-aVR", ["-aVR", "−aVR", "ECG -aVR", "- avr", "MDC_ECG_LEAD_aVRneg", "minus aVR", "(-)aVR", "aVR inverted"]),
        ("-II", ["RA-LL", "-II"]),
        ("X", ["vx", "Frank X", "x"]),
    ],
)
def test_spellings(standard, spellings):
    assert {names.lead_name(text) for text in spellings} == {standard}


@pytest.mark.parametrize("label", ["ECG1", "ECG 2", "CM5", "C3", "Lead 1", "V"])
def test_a_name_that_does_not_say_which_lead_stays(label):
    assert names.lead_name(label) == label


def test_every_lead_gets_a_name_of_its_own():
    labels = ["ECG", "ECG", "ECG (2)", "", "\x1b[2Jx"]
    assert name_leads(list(enumerate(labels))) == ["ECG", "ECG (3)", "ECG (2)", "ch4", "[2Jx"]


def test_the_simulated_mark():
    assert names.says_simulated("SIMULATED data") and names.says_simulated("simulated: true")
    assert not any(map(names.says_simulated, ["simulated: false", "not simulated", "stimulated", "Simulated=0"]))


def test_a_repeated_lead_is_known_again_in_an_export():
    given = name_leads(list(enumerate(["II", "II", "V", "V"])))
    assert all(map(names.names_ecg, given)) and list(map(names.lead_name, given)) == ["II", "II (2)", "V", "V (2)"]
