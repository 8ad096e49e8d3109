"""What kind of file this is, by its first bytes, and what to do with the kinds that are not read."""

import re
from enum import Enum, auto
from pathlib import Path

from firmware.errors import JpointError
from firmware.recorder import blocks
from host_tools.formats import ishne
from host_tools.formats.text.lines import detect_encoding

START_BYTES = 512


class Kind(Enum):
    RECORDING = auto()
    ISHNE = auto()
    EDF = auto()
    BDF = auto()
    WFDB = auto()
    DICOM = auto()
    XML = auto()
    MATLAB = auto()
    TEXT = auto()


_SCP = (
    "an SCP-ECG file, which is not read; export it from the cart as DICOM or HL7 aECG, "
    "or convert it to EDF with BioSig's save2gdf"
)
_UNREAD_STARTS = {
    rb"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    rb"\x1f\x8b": "compressed with gzip; unpack it first",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": "an archive; unpack it first",
    rb"%PDF": "a PDF, which holds no samples",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": "a picture, which holds no samples",
    rb".{16}SCPECG": _SCP,
    rb"MATLAB 7\.3": "a MATLAB file of version 7.3 (HDF5), which is not read; save it again with save(..., '-v7')",
    rb"\x89HDF": "an HDF5 file, which is not read; load its samples in Python and call jpoint.analyze",
    rb"\x93NUMPY": "a NumPy array; load it in Python and call jpoint.analyze",
    rb"GDF \d": "a GDF file, which is not read; convert it to EDF with BioSig's save2gdf",
    rb"@ MFR ": "an MFER file, which is not read; convert it to EDF with BioSig's save2gdf",
    rb"RIFF....WAVE": "a WAV file, which states no voltages; save its samples as CSV, and give --scale",
}
# These are known only by their names, which count only if the content is not text.
_UNREAD_SUFFIXES = {
    ".scp": _SCP,
    ".acq": "a BIOPAC AcqKnowledge file; save it there as text, with its header",
    ".adicht": "a LabChart file; export it there as text",
    ".dat": "binary, perhaps a WFDB signal file; its .hea file must be beside it",
}
_XML = re.compile(r"\s*<(?:\?xml|!doctype|!--|[\w:]+[^<>]*(?:xmlns|>\s*<))", re.IGNORECASE)


def _text(start: bytes) -> str | None:
    text = start.decode(detect_encoding(start), "replace")
    return None if "\0" in text.rstrip("\0") or not text.strip("\0") else text


def kind_of(path: Path) -> Kind:
    with path.open("rb") as file:
        start = file.read(START_BYTES)
    if not start:
        raise JpointError("the file is empty")
    suffix = path.suffix.lower()
    if start[128:132] == b"DICM":  # before the others, as its first 128 bytes may be anything
        return Kind.DICOM
    for pattern, what in _UNREAD_STARTS.items():
        if re.match(pattern, start, re.DOTALL):
            raise JpointError(f"this is {what}")
    if start.startswith(blocks.SYNC) or suffix == blocks.SUFFIX:
        return Kind.RECORDING
    if start.startswith(ishne.MAGIC):
        return Kind.ISHNE
    if start.startswith(b"\xffBIOSEMI"):
        return Kind.BDF
    # A text file may begin with a padded zero too, but it has line ends.
    if start.startswith(b"0       ") and not re.search(rb"[\r\n]", start[:256]):
        return Kind.EDF
    if suffix == ".hea":
        return Kind.WFDB
    if suffix in (".edf", ".bdf", ".ishne"):
        raise JpointError(f"does not begin as {suffix[1:].upper()} files do")
    if (text := _text(start)) is not None:
        return Kind.XML if _XML.match(text) or (suffix == ".xml" and text.lstrip()[:1] == "<") else Kind.TEXT
    if start.startswith(b"MATLAB") or suffix == ".mat":  # version 4 has no mark
        return Kind.MATLAB
    if suffix == ".dcm":
        return Kind.DICOM
    if suffix in _UNREAD_SUFFIXES:
        raise JpointError(f"this is {_UNREAD_SUFFIXES[suffix]}")
    return Kind.TEXT  # whose reader tolerates a few stray bytes, and refuses more
