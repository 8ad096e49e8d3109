"""Opens a file of any supported format, known by its content rather than by its name."""

from contextlib import suppress
from pathlib import Path

from firmware.errors import JpointError
from host_tools.formats import names, origin
from host_tools.formats.amplitude import check_amplitude
from host_tools.formats.ishne import open_ishne
from host_tools.formats.kinds import Kind, kind_of
from host_tools.formats.options import UV_PER_UNIT
from host_tools.formats.options import ReadOptions as ReadOptions
from host_tools.formats.recording import RecordingSource
from host_tools.formats.source import EcgSource
from host_tools.formats.wfdb.reader import open_wfdb, signal_files

_OWN_SUFFIXES = (".csv", ".tsv", ".txt", ".edf", ".bdf", ".rec", ".ecg", ".ishne", ".jpr", ".dcm", ".xml", ".scp")


def main_file(path: Path) -> Path:
    """The file to open for what the user typed: a WFDB record goes by its bare name or by any of its files."""
    if path.suffix.lower() == ".hea" or not path.name:
        return path
    if not path.is_file():
        candidates = [path.with_name(path.name + suffix) for suffix in (".hea", ".HEA")]
    elif path.suffix.lower() not in _OWN_SUFFIXES:
        candidates = [path.with_suffix(suffix) for suffix in (".hea", ".HEA")]
    else:
        return path
    header = next((header for header in candidates if header.is_file()), path)
    if path.suffix.lower() == ".mat" and header != path:  # a record's samples, or an array that shares its name
        with suppress(JpointError, OSError):
            return header if path in signal_files(header) or not path.is_file() else path
    return header


def open_source(path: Path | str, options: ReadOptions = ReadOptions()) -> EcgSource:  # noqa: B008
    try:
        source = _open(main_file(Path(path)), options)
    except JpointError as error:
        shown = names.printable(str(path))
        raise JpointError(str(error) if str(error).startswith(shown) else f"{shown}: {error}") from None
    except OSError as error:
        raise JpointError(f"{names.printable(str(path))}: {error.strerror or error}") from None
    source.info.name = names.printable(source.info.name)
    return source


def _open(path: Path, options: ReadOptions) -> EcgSource:
    if not path.is_file():
        raise JpointError("is a folder; name the files in it" if path.is_dir() else "no such file or record")
    kind = kind_of(path)
    if kind == Kind.RECORDING:
        recording = RecordingSource(path)
        if not recording.info.samples:
            raise JpointError("holds no samples")
        if options.rate_hz or options.unit or options.scale_uv or options.leads:
            recording.info.warnings.append(
                "--rate, --unit, --scale and --leads do not apply to the device's recordings"
            )
        return recording
    source = _read(path, kind, options)
    source.info.origin = origin.of_files(path, options, signal_files(path) if kind == Kind.WFDB else [path])
    check_amplitude(source, UV_PER_UNIT.get(options.unit or ""))
    return source


def _read(path: Path, kind: Kind, options: ReadOptions) -> EcgSource:
    """A reader, and the library behind it, is imported only when a file needs it."""
    match kind:
        case Kind.WFDB:
            return open_wfdb(path, options)
        case Kind.ISHNE:
            return open_ishne(path, options)
        case Kind.EDF | Kind.BDF:
            from host_tools.formats.edf.reader import open_edf

            return open_edf(path, options, bdf=kind == Kind.BDF)
        case Kind.DICOM:
            from host_tools.formats.carts.dicom import open_dicom

            return open_dicom(path, options)
        case Kind.XML:
            from host_tools.formats.carts.xml_file import open_xml

            return open_xml(path, options)
        case Kind.MATLAB:
            from host_tools.formats.matlab import open_matlab

            return open_matlab(path, options)
        case _:
            from host_tools.formats.text.reader import open_text

            return open_text(path, options)
