"""Small ECG files, written from the formats' specifications, for the readers' tests and fuzz targets."""

import base64
import binascii
import struct

import numpy as np

ISHNE_CODES = {"": 0, "I": 5, "II": 6, "III": 7, "V1": 11, "V2": 12, "V3": 13, "V4": 14, "V5": 15, "V6": 16}


def spikes_uv(samples, leads, rate_hz=500):
    """Whole microvolts, of an ECG's size and different in every lead."""
    t = np.arange(samples)[:, None] / rate_hz
    k = np.arange(leads)
    return np.rint((900 - 70 * k) * np.exp(-(((t % 0.8 - 0.1) / 0.02) ** 2)) + 150 * np.sin(7 * t + k) - 40)


def ishne_bytes(counts, leads, rate_hz=500, resolution_nv=1000, name=b"", text=b"", pacemaker=0, length=None):
    def twelve(values):
        return [*values, *[-9] * (12 - len(values))]

    offset = 522 + len(text)
    header = struct.pack("<4ih", len(text), len(counts) if length is None else length, 522, offset, 1)
    header += struct.pack("<40s40s20s2h", b"", name, b"", 0, 0)
    header += struct.pack("<12h", 1, 1, 1960, 2, 3, 2024, 2, 3, 2024, 22, 30, 5)
    header += struct.pack("<13h", len(leads), *twelve([ISHNE_CODES[lead] for lead in leads]))
    header += struct.pack("<24h", *twelve([1] * len(leads)), *twelve([resolution_nv] * len(leads)))
    header += struct.pack("<h40sh248x", pacemaker, b"digital", rate_hz) + text
    return b"ISHNE1.0" + struct.pack("<H", binascii.crc_hqx(header, 0xFFFF)) + header + counts.astype("<i2").tobytes()


def edf_bytes(signals, records, bdf=False, onsets=None, patient="X X X X", filters="", notes=None):
    """`signals` are (label, unit, counts), a count being one unit. With `onsets` the file is EDF+D. 1 s a record."""
    size, kind = (3, "BDF") if bdf else (2, "EDF")
    rows = [
        np.asarray(counts, "<i4").view(np.uint8).reshape(-1, 4)[:, :size].reshape(records, -1) for *_, counts in signals
    ]
    labels, units = [s[0] for s in signals], [s[1] for s in signals]
    if onsets:
        texts = (f"+{onset}\x14\x14\0{(notes or {}).get(k, '')}" for k, onset in enumerate(onsets))
        stamps = b"".join(text.encode().ljust(96, b"\0") for text in texts)
        rows, labels, units = (
            [*rows, np.frombuffer(stamps, np.uint8).reshape(records, -1)],
            [*labels, f"{kind} Annotations"],
            [*units, ""],
        )

    def fields(width, *values):
        return b"".join(str(value).encode("latin-1").ljust(width) for value in values)

    n, top = len(rows), 2 ** (8 * size - 1)
    header = (b"\xffBIOSEMI" if bdf else fields(8, 0)) + fields(80, patient, "Startdate 02-MAR-2024 X X X")
    header += fields(8, "02.03.24", "22.30.05", 256 * (n + 1)) + fields(44, f"{kind}+{'D' if onsets else 'C'}")
    header += fields(8, records, 1) + fields(4, n) + fields(16, *labels) + fields(80 * n, "") + fields(8, *units)
    header += 2 * fields(8, *[-top] * n, *[top - 1] * n) + fields(80, *[filters] * n)
    header += fields(8, *(row.shape[1] // size for row in rows)) + fields(32 * n, "")
    return header + np.hstack(rows).tobytes()


def write_wfdb(record, values_uv, leads, rate_hz=500, comment=""):
    """Format 16 at 1 uV a count; NaN is stored as a missing sample."""
    record.parent.mkdir(parents=True, exist_ok=True)
    np.nan_to_num(values_uv, nan=-32768).round().astype("<i2").tofile(f"{record}.dat")
    lines = [f"{record.name} {len(leads)} {rate_hz} {len(values_uv)}"]
    lines += [f"{record.name}.dat 16 1000/mV 16 0 0 0 0 {lead}" for lead in leads]
    header = record.with_name(f"{record.name}.hea")
    header.write_text("\n".join([*lines, f"# {comment}", ""]), "utf-8")
    return header


def aecg_bytes(counts, leads, scale='value="2.5" unit="uV"', step='value="0.002" unit="s"'):
    """A rhythm series, with an averaged beat derived from it."""

    def sequences(rows):
        clock = f'<code code="TIME_ABSOLUTE"/><value><head value="20240302223005.000"/><increment {step}/></value>'
        waves = [
            f'<code code="MDC_ECG_LEAD_{lead.upper()}"/><value><origin value="0.1" unit="mV"/><scale {scale}/>'
            f"<digits>{' '.join(str(int(count)) for count in column)}\n</digits></value>"
            for lead, column in zip(leads, rows.T, strict=True)
        ]
        parts = "".join(f"<component><sequence>{part}</sequence></component>" for part in (clock, *waves))
        return f"<component><sequenceSet>{parts}</sequenceSet></component>"

    return f"""<?xml version="1.0" encoding="UTF-8"?>
<AnnotatedECG xmlns="urn:hl7-org:v3"><componentOf><timepointEvent><componentOf><subjectAssignment><subject>
<trialSubject><id extension="7"/><subjectDemographicPerson><name><given>Zoë</given><family>Test</family></name>
<administrativeGenderCode code="F"/><birthTime value="19600101"/></subjectDemographicPerson></trialSubject>
</subject></subjectAssignment></componentOf></timepointEvent></componentOf>
<component><series><code code="RHYTHM"/>{sequences(counts)}
<derivation><derivedSeries><code code="REPRESENTATIVE_BEAT"/>{sequences(counts[:5])}</derivedSeries></derivation>
</series></component></AnnotatedECG>""".encode()


def muse_bytes(counts, leads, gain="4.88", high_pass=5, off=()):
    """A median beat and the rhythm, with the elements and the layout of a MUSE 9 export."""

    def waveform(kind, rows):
        parts = "".join(
            f"<LeadData><LeadTimeOffset>0</LeadTimeOffset><LeadSampleCountTotal>{len(rows)}</LeadSampleCountTotal>"
            f"<LeadAmplitudeUnitsPerBit>{gain}</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{lead}</LeadID>"
            f"<LeadSampleSize>2</LeadSampleSize><LeadOff>{str(lead in off).upper()}</LeadOff>"
            f"<WaveFormData>\n{base64.encodebytes(column.astype('<i2').tobytes()).decode()}  </WaveFormData></LeadData>"
            for lead, column in zip(leads, rows.T, strict=True)
        )
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>500</SampleBase>"
            f"<SampleExponent>0</SampleExponent><HighPassFilter>{high_pass}</HighPassFilter>{parts}</Waveform>"
        )

    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE RestingECG SYSTEM "restecg.dtd">
<RestingECG><PatientDemographics><PatientID>007</PatientID><PatientAge>64</PatientAge><AgeUnits>YEARS</AgeUnits>
<Gender>FEMALE</Gender><PatientLastName>Test</PatientLastName><PatientFirstName>Zoë</PatientFirstName>
</PatientDemographics><TestDemographics><AcquisitionTime>22:30:05</AcquisitionTime>
<AcquisitionDate>03-02-2024</AcquisitionDate></TestDemographics>
{waveform("Median", counts[:5])}{waveform("Rhythm", counts)}</RestingECG>""".encode("latin-1")
