"""The reader of GE MUSE's XML."""

from fuzz.ecg_file import check_files
from tests.support.ecg_files import muse_bytes, spikes_uv


def seeds() -> list[bytes]:
    return [muse_bytes(spikes_uv(20, 2), ["I", "V2"]), muse_bytes(spikes_uv(9, 2), ["II", "II"], "4,88", 56, ["I"])]


def check(data: bytes) -> None:
    check_files({"in.xml": data})
