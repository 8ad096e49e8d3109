"""An EDF or BDF file: its header as edfio reads it, and its samples a few data records at a time.

Given a whole file, edfio loads or maps all of it. Here it is given the header alone, so memory stays flat, and a file
that was cut short or never closed is read as far as it goes.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import accumulate
from pathlib import Path

import edfio
import numpy as np

from firmware.errors import JpointError
from firmware.patient import Patient
from host_tools.formats import names, person
from host_tools.formats.sources import Integers, int24, read_bytes

BLOCK_BYTES = 256  # of the main header, and of the header for each signal
READ_BYTES = 4_000_000
ANNOTATIONS = "annotations"
_NUMBER_BYTES = 8


def text(field: str) -> str:
    return names.printable(names.decode(field.encode("latin-1")))


def _tidied(header: bytes, signals: int) -> bytes:
    """Mends what recorders write and edfio refuses: zero bytes as padding, "0,5" for 0.5, "100.0" for 100, 08:00:00."""
    # Under another label the annotations are a signal like any other, whose place in a record can be worked out.
    tidy = bytearray(re.sub(rb"[EB]DF Annotations", b"%-15b" % ANNOTATIONS.encode(), header.replace(b"\0", b" ")))
    tidy[168:184] = re.sub(rb"[:/-]", b".", tidy[168:184])
    tidy[184:192] = b"%-8d" % len(header)
    ranges, lengths = BLOCK_BYTES + 104 * signals, BLOCK_BYTES + 216 * signals
    for start, count in ((236, 2), (ranges, 4 * signals), (lengths, signals)):
        for at in range(start, start + count * _NUMBER_BYTES, _NUMBER_BYTES):
            number = re.sub(rb"\.0* *$", b"", tidy[at : at + _NUMBER_BYTES].replace(b",", b"."))
            tidy[at : at + _NUMBER_BYTES] = number.ljust(_NUMBER_BYTES)
    return bytes(tidy)


class EdfFile:
    def __init__(self, path: Path, bdf: bool) -> None:
        self._path, self._sample_bytes = path, 3 if bdf else 2
        self.lowest = -(2 ** (8 * self._sample_bytes - 1))
        with path.open("rb") as file:
            header = file.read(BLOCK_BYTES)
            stated = header[252:].strip(b" \0")
            count = int(stated) if stated.isdigit() else 0
            header += file.read(count * BLOCK_BYTES)
        if len(header) < BLOCK_BYTES * (count + 1):
            raise JpointError("the EDF header is cut short")
        if not count:
            raise JpointError("the EDF header is damaged: it gives no number of signals")
        self._header = _tidied(header, count)
        try:
            self.promised_records = max(int(self._header[236:244]), 0)  # -1 while it is being written
            if not 0 < float(self._header[244:252]) < np.inf:
                raise ValueError("a record has no duration")
            no_records = self._header[:236] + b"%-8d" % 0 + self._header[244:]
            self._edf = (edfio.read_bdf if bdf else edfio.read_edf)(no_records, header_encoding="latin-1")
            self.per_record = [signal.samples_per_data_record for signal in self._edf.signals]
            if min(self.per_record) < 0 or not any(self.per_record):
                raise ValueError("its signals have no samples")
        except (ValueError, ArithmeticError) as error:
            raise JpointError(f"the EDF header is damaged: {names.printable(str(error))}") from None
        self.signals: Sequence[edfio.EdfSignal | edfio.BdfSignal] = self._edf.signals
        self.record_s = self._edf.data_record_duration
        self.has_gaps = self._edf.reserved[3:5] == "+D"
        self.patient_field = text(self._edf.local_patient_identification)
        self.recording_field = text(self._edf.local_recording_identification)
        # Where each signal starts in a record.
        *self._offsets, self._record_bytes = accumulate((n * self._sample_bytes for n in self.per_record), initial=0)
        self.stored_records = (path.stat().st_size - len(header)) // self._record_bytes

    def read(self, channels: list[int], start: int, stop: int) -> Integers:
        """Samples of channels that share a rate, counted through the records as if there were no gaps."""
        per_record = self.per_record[channels[0]]
        first, last = start // per_record, -(-stop // per_record)
        wide = self._sample_bytes == 3
        counts = np.empty((len(channels), last - first, per_record), np.int32 if wide else np.int16)
        step = max(READ_BYTES // self._record_bytes, 1)
        for at in range(first, last, step):
            n = min(step, last - at)
            data = read_bytes(self._path, len(self._header) + at * self._record_bytes, n * self._record_bytes)
            for lead, k in zip(counts, channels, strict=True):
                own = data.reshape(n, -1)[:, self._offsets[k] :][:, : per_record * self._sample_bytes]
                lead[at - first :][:n] = int24(own).reshape(n, -1) if wide else own.view("<i2")
        return counts.reshape(len(channels), -1).T[start % per_record :][: stop - start]

    def annotations(self, records: int) -> Iterator[bytes]:
        """Each record's annotation signals, joined. edfio does not give the records' own times, which show gaps."""
        own = [k for k, signal in enumerate(self.signals) if signal.label == ANNOTATIONS and self.per_record[k]]
        with self._path.open("rb", buffering=0) as file:
            for record in range(records if own else 0):
                parts = []
                for k in own:
                    file.seek(len(self._header) + record * self._record_bytes + self._offsets[k])
                    parts.append(file.read(self.per_record[k] * self._sample_bytes).rstrip(b"\0"))
                yield b"\0".join(parts)

    def started(self) -> datetime | None:
        # edfio warns when the header's two dates differ, and takes the one with a century.
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            return self._edf.startdatetime
        return None

    def patient(self) -> Patient:
        """EDF+ has subfields, with X for unknown and underscores for spaces; EDF is free text."""
        code, name, fields = "", self.patient_field, self._edf.patient
        sex, age_years = person.stated_in(f"patient {name}".replace("_", " "))  # "007 F" is no age, as in WFDB
        if len(name.split()) < 4:
            return person.from_file(code, name, sex, age_years)
        with suppress(ValueError, OverflowError):
            age_years = person.age_on(self.started(), fields.birthdate) or age_years
        if self._edf.reserved[3:4] == "+":
            code, _, _, name, *_ = ("" if part == "X" else part.replace("_", " ") for part in name.split())
        return person.from_file(code, name, person.sex_of(fields.sex) or sex, age_years)
