"""The ISHNE reader."""

from fuzz.ecg_file import check_files
from tests.support.ecg_files import ishne_bytes, spikes_uv


def seeds() -> list[bytes]:
    return [
        ishne_bytes(spikes_uv(20, 3), ["I", "II", "V5"], name=b"M\xfcller", text=b"simulated", pacemaker=2),
        ishne_bytes(spikes_uv(60, 1), [""], rate_hz=200, resolution_nv=2500),
    ]


def check(data: bytes) -> None:
    check_files({"in.ecg": data})
