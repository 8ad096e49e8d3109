"""XML files, told apart by their first element."""

import re
from pathlib import Path
from typing import TextIO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.carts.aecg import open_aecg
from host_tools.formats.carts.muse import open_muse
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource
from host_tools.formats.text.lines import SNIFF_BYTES, detect_encoding

_READERS = {"AnnotatedECG": ("HL7 aECG", open_aecg), "RestingECG": ("GE MUSE", open_muse)}
_EXPORT = "export the ECG as HL7 aECG, DICOM, EDF or CSV"
_OTHERS = {
    "CardiologyXML": f"GE CardioSoft's XML, which is not read; {_EXPORT}",
    "restingecgdata": f"Philips' XML, which is not read; {_EXPORT}",
    "HealthData": "Apple Health's XML; its ECGs are the CSV files in the folder electrocardiograms",
    "html": "a web page (HTML), not an ECG; perhaps a download failed",
}


def open_xml(path: Path, options: ReadOptions) -> EcgSource:
    root = _root(path)
    kind, read = _READERS[root.tag]
    try:
        return read(path, root, options)
    except (JpointError, ValueError, OverflowError) as error:
        raise JpointError(f"{kind} (XML) file: {names.printable(str(error))[:300]}") from None


def _without_declaration(path: Path) -> TextIO:
    """Editors and carts leave one that names another encoding than the file has, or put blank lines before it."""
    with path.open("rb") as raw:
        encoding = detect_encoding(start := raw.read(SNIFF_BYTES))
    declaration = re.match(r"\s*(?:<\?xml[^>]*>)?", start.decode(encoding, "replace"))
    stated = re.search(r"encoding\W+((?!utf)[\w-]+)", text := declaration[0] if declaration else "", re.IGNORECASE)
    if stated and (start.isascii() or not encoding.startswith("utf")) and b"\0" not in start:
        encoding = stated[1]
    file = path.open(encoding=encoding, errors="replace", newline="")
    file.read(len(text))
    return file


def _root(path: Path) -> Element:
    """With the names freed of their namespace. Another kind of XML is refused at its first element."""
    try:
        with _without_declaration(path) as file:
            elements = (element for _, element in ElementTree.iterparse(file, ("start",)))
            root: Element = next(elements)
            if (name := root.tag.rpartition("}")[2]) not in _READERS:
                other = f"an XML file (<{names.printable(name)[:40]}>), but not HL7 aECG or GE MUSE; {_EXPORT}"
                raise JpointError(f"this is {_OTHERS.get(name, other)}")
            for element in (root, *elements):
                element.tag = element.tag.rpartition("}")[2]
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise JpointError(f"the XML is damaged or cut short: {names.printable(str(error))}") from None
    return root
