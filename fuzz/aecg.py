"""The HL7 aECG reader."""

from fuzz.ecg_file import check_files
from tests.support.ecg_files import aecg_bytes, spikes_uv


def seeds() -> list[bytes]:
    return [aecg_bytes(spikes_uv(20, 2), ["I", "aVR"])]


def check(data: bytes) -> None:
    check_files({"in.xml": data})
