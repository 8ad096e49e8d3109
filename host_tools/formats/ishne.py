"""ISHNE Holter files (Badilini 1998): a 522-byte header, free text, then interleaved 16-bit samples."""

import binascii
import struct
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import numpy as np

from firmware.errors import JpointError
from firmware.monitor.leads import STANDARD_LEADS
from firmware.monitor.settings import Sex
from host_tools.formats import names, person
from host_tools.formats.channels import Channel, check_length, choose_leads, choose_rate, samples_present
from host_tools.formats.options import ReadOptions
from host_tools.formats.source import EcgSource, SourceInfo
from host_tools.formats.sources import CountedSource, Counts, Integers, read_bytes, take_columns

MAGIC = b"ISHNE1.0"
HEADER_BYTES = 522
MAX_LEADS = 12
MAX_TEXT_BYTES = 1_000_000
LEAD_FAULT = -32768
PACEMAKER_NOTE = "the file says that the patient has a pacemaker"
# By lead code; 0 is "unknown" and 1 "generic bipolar".
LEAD_NAMES = ("", "", "X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI")


def _text(field: bytes) -> str:
    return names.printable(names.decode(field.partition(b"\0")[0]))


def _started(header: bytes) -> datetime | None:
    day, month, year = struct.unpack_from("<3h", header, 138)
    hour, minute, second = struct.unpack_from("<3h", header, 150)
    with suppress(ValueError):
        return datetime(year, month, day, hour, minute, second) if year >= 1900 else None
    return None


def _date(header: bytes, offset: int) -> date | None:
    day, month, year = struct.unpack_from("<3h", header, offset)
    with suppress(ValueError):
        return date(year, month, day)
    return None


def open_ishne(path: Path, options: ReadOptions) -> EcgSource:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES + MAX_TEXT_BYTES)
    if len(header) < HEADER_BYTES:
        raise JpointError("the ISHNE header is cut short")
    checksum, _, stated_samples, _, offset = struct.unpack_from("<H4i", header, 8)
    count, *per_lead, pacemaker = struct.unpack_from("<38h", header, 156)
    codes, resolutions_nv = per_lead[:count], per_lead[2 * MAX_LEADS :][:count]
    if not 1 <= count <= MAX_LEADS or offset < HEADER_BYTES:
        raise JpointError(f"the ISHNE header is damaged: it gives {count} leads, with samples from byte {offset}")

    warnings = [PACEMAKER_NOTE] if 1 <= pacemaker <= 5 else []
    # Writers disagree on the checksum's byte order, and some leave it zero.
    crc = binascii.crc_hqx(header[10:offset], 0xFFFF)
    if offset <= len(header) and checksum not in (0, crc, crc >> 8 | (crc & 0xFF) << 8):
        warnings.append("the header's checksum is wrong: its gains, rate or lead names may be damaged")
    channels = [Channel(LEAD_NAMES[code] if 0 <= code < len(LEAD_NAMES) else "", "nV") for code in codes]
    leads = choose_leads(channels, options, warnings, ecg_format=True)
    uncalibrated = [lead.name for lead in leads if resolutions_nv[lead.channel] <= 0]
    if uncalibrated and not options.scale_uv:
        raise JpointError(
            f"the header gives no resolution for {', '.join(uncalibrated)}; give --scale, or choose others with --leads"
        )
    rate_hz = choose_rate(max(struct.unpack_from("<h", header, 272)[0], 0), options, warnings)

    # The header's length counts the samples of one lead or of all, as the writer understood the standard,
    # so the file's size decides, and the header only tells whether some is missing.
    stored = max(path.stat().st_size - offset, 0) // (2 * count)
    if stored < stated_samples and stored != stated_samples // count:
        promised = stated_samples // count if stored < stated_samples // count else stated_samples
        samples_present(promised, stored, rate_hz, warnings)
    check_length(stored, rate_hz)
    columns = [lead.channel for lead in leads]

    def read(start: int, stop: int) -> Integers:
        data = read_bytes(path, offset + 2 * count * start, 2 * count * (stop - start))
        return take_columns(data.view("<i2").reshape(-1, count), columns)

    first, last, identifier = _text(header[28:68]), _text(header[68:108]), _text(header[108:128])
    sex = {1: Sex.MALE, 2: Sex.FEMALE}.get(struct.unpack_from("<h", header, 128)[0])
    patient = person.from_file(
        identifier, f"{first} {last}", sex, person.age_on(_date(header, 138), _date(header, 132))
    )
    simulated = names.says_simulated(header[28:offset].decode("latin-1"))
    lead_names = tuple(lead.name for lead in leads)
    info = SourceInfo(path.stem, lead_names, rate_hz, stored, simulated, patient, _started(header), warnings)
    scale = np.array([options.scale_uv or resolutions_nv[lead.channel] * lead.uv_per_unit for lead in leads])
    return CountedSource(info, Counts(read, scale, np.zeros(len(leads)), LEAD_FAULT))
