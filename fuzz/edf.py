"""The EDF and BDF reader."""

from fuzz.ecg_file import check_files
from tests.support.ecg_files import edf_bytes, spikes_uv


def seeds() -> list[bytes]:
    lead = spikes_uv(200, 1)[:, 0]
    mixed = [("ECG II", "uV", lead), ("ECG V5", "uV", [*lead, *lead[:50]]), ("SpO2", "%", [97, 98])]
    return [edf_bytes(mixed, 2, onsets=[0, 2.5], filters="HP:0.5Hz"), edf_bytes(mixed[:1], 2, bdf=True)]


def check(data: bytes) -> None:
    check_files({"in.edf": data})
