"""A PDF of ours is stamped with the state of the study that it shows, so that a stale one can be told and removed."""

import re
from contextlib import suppress
from pathlib import Path

from firmware.errors import JpointError
from host_tools.replacing import check_no_recording, check_writable

PDF_NAME = "report.pdf"
TAIL_BYTES = 200
# A comment that moves no object. A program that annotates or signs the file writes another end, and it is then theirs.
_STAMP = re.compile(rb"\n%jpoint report (\w+) (\d+)\nstartxref\n\d+\n%%EOF\n\Z")

StudyState = tuple[str, int]  # its digest, and the number of its signatures


def stamped(content: bytes, state: StudyState) -> bytes:
    body, word, end = content.rpartition(b"startxref")
    return body + f"%jpoint report {state[0]} {state[1]}\n".encode() + word + end


def stamp_of(path: Path) -> StudyState | None:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - TAIL_BYTES, 0))
                if found := _STAMP.search(file.read()):
                    return found[1].decode(), int(found[2])
    return None


def own_pdfs(folder: Path, state: StudyState) -> list[Path]:
    """The usual one, and any under another name that shows `state`, that of the folder's other files."""
    stamps = {path: stamp_of(path) for path in sorted(folder.glob("[!.]*.[pP][dD][fF]"))}
    return [path for path, stamp in stamps.items() if stamp and (stamp == state or path.name == PDF_NAME)]


def check_pdf_place(path: Path) -> None:
    if path.suffix.lower() != ".pdf":
        raise JpointError(f"{path} is no name for a PDF: end it in .pdf")
    check_writable(path.parent)
    check_no_recording(path)
    if path.exists() and not stamp_of(path) and (path.is_dir() or path.stat().st_size):
        raise JpointError(f"{path} exists and is no report of jpoint's, so it is not replaced; choose another name")
