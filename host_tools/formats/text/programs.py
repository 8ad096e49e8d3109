"""Text exports whose titles name the channels in a way of their own: BIOPAC, LabChart, OpenBCI, OpenSignals."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from host_tools.formats import names
from host_tools.formats.channels import OTHER_SENSOR
from host_tools.formats.text.cells import bare
from host_tools.formats.text.layout import Column, Layout
from host_tools.formats.text.title import Title

# The span of the converter at the electrodes, from the data sheets of PLUX's ECG sensors: supply over gain.
PLUX_SPAN_UV = {"bitalino": 3.3e6 / 1100, "biosignalsplux": 3e6 / 1019}
PLUX_HIGH_PASS_HZ = 0.5


def _biopac(layout: Layout, lines: Sequence[str]) -> Layout | None:
    """After "2 channels" come a name and a unit for each, a line "CH1 CH2", and the length of each channel."""
    above = [(k, bare(line.strip(" \t,;"))) for k, line in enumerate(lines[: layout.first_line]) if line.strip()]
    start = next((n for n, (_, line) in enumerate(above) if re.fullmatch(r"\d{1,3} channels?", line, re.I)), None)
    end = next((n for n, (_, line) in reversed(list(enumerate(above))) if re.search(r"\bCH\d+\b", line, re.I)), None)
    if start is None or end is None or end < start or not layout.title.gives_rate:
        return None
    count, described = int(above[start][1].split()[0]), [line for _, line in above[start + 1 : end]]
    if len(described) != 2 * count:  # a unit may be blank
        described = [line.strip() for line in lines[above[start][0] + 1 : above[end][0]]]
    places = [k for k, cell in enumerate(layout.dialect.cells(lines[above[end][0]])) if re.match(r"(?i)CH\d", cell)]
    if len(described) != 2 * count or len(places) != count or places[-1] >= len(layout.columns):
        return None
    # Its times have six digits, too few for a long recording, and it never leaves a row out.
    columns = [replace(column, label="", numeric=False, clock=False) for column in layout.columns]
    for n, k in enumerate(places):
        columns[k] = replace(layout.columns[k], label=described[2 * n], unit=described[2 * n + 1])
    lengths = end == len(above) - 1 and re.fullmatch(
        r"\W*(?:\d{3,}(?: samples)?(?:[\s,;\"]+|$))+", lines[layout.first_line]
    )
    return replace(layout, columns=columns, first_line=layout.first_line + bool(lengths))


def _labchart(layout: Layout, lines: Sequence[str]) -> Layout | None:
    """Lines such as "ChannelTitle=" have a cell for each channel. A column of times may or may not come first."""
    rows = {key: cells for key, *cells in (line.rstrip().split("\t") for line in lines[: layout.first_line])}
    titles, columns = rows.get("ChannelTitle=", []), list(layout.columns)
    filled = [k for k, column in enumerate(columns) if column.filled and (column.numeric or column.clock)]
    if not titles or len(filled) < len(titles):
        return None
    timed = len(filled) > len(titles)
    columns = [replace(column, label="", unit="") for column in columns]
    if timed:
        columns[filled[0]] = replace(columns[filled[0]], label="time", unit="s")
    for n, (k, title) in enumerate(zip(filled[timed:], titles, strict=False)):
        stated = (cells[n].rpartition(" ")[2] for key in ("UnitName=", "Range=") if len(cells := rows.get(key, [])) > n)
        columns[k] = replace(columns[k], label=title, unit=next((unit for unit in stated if unit.strip("*")), ""))
    return replace(layout, columns=columns)


def _openbci(layout: Layout, lines: Sequence[str]) -> Layout | None:
    """A counter, then the channels in microvolts, then other sensors. Older versions name no column."""
    if not re.match(r"\W*%OpenBCI Raw E", layout.title.text):
        return None
    columns, count = list(layout.columns), layout.title.note("number of channels")
    places = [k for k, column in enumerate(columns) if re.match("E[EX]G Channel", column.label)]
    if count.isdecimal() and not any(names.fold(column.label).endswith("index") for column in columns):
        places = list(range(1, min(int(count) + 1, len(columns))))
        columns[0] = replace(columns[0], label="index")
    if not places:
        return None
    for k, column in enumerate(columns):
        if k in places:
            label = f"EXG {places.index(k) + 1}" if "EEG" in column.label else column.label
            columns[k] = replace(column, label=label, unit="uV")
        elif k and not column.clock and not column.label.startswith("Timestamp"):
            columns[k] = replace(column, unit=OTHER_SENSOR)
    return replace(layout, columns=columns)


def _opensignals(layout: Layout, lines: Sequence[str]) -> Layout | None:
    """A line of JSON has an entry for each device, whose columns follow one another. Its last ones are analogue."""
    line = next((line for line in lines[: layout.first_line] if '"column"' in line and '"sensor"' in line), "")
    line = line.replace('""', '"') if '""column""' in line else line  # as a spreadsheet quotes it
    with suppress(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        stated = json.loads(line[line.index("{") : line.rindex("}") + 1])
        devices = sorted(stated.values(), key=lambda device: device.get("position", 0))
        any_ecg = any("ECG" in sensor.upper() for device in devices for sensor in device["sensor"])
        columns, said = [], []
        for device in devices:
            digital = len(device["column"]) - len(sensors := device["sensor"])
            columns += [Column(str(label), OTHER_SENSOR) for label in device["column"][:digital]]
            span_uv = next((uv for name, uv in PLUX_SPAN_UV.items() if name in str(device.get("device")).lower()), 0)
            for k, sensor in enumerate(sensors, -len(sensors)):
                is_ecg, unit = "ECG" in sensor.upper(), "mV" if device.get("convertedValues") else ""
                possible = is_ecg or (sensor.upper() == "RAW" and not any_ecg)
                columns.append(Column(str(device["label"][k]), unit if possible else OTHER_SENSOR, is_ecg=is_ecg))
                said += [f"High-pass: {PLUX_HIGH_PASS_HZ} Hz"] * is_ecg
                if is_ecg and span_uv and not unit:
                    said.append(f"Resolution: {span_uv / 2.0 ** device['resolution'][k]:f} uV")
            said.append(f"Sample rate: {device['sampling rate']}")
        if len(columns) <= len(layout.columns):
            return replace(layout, columns=columns + layout.columns[len(columns) :], title=Title(said))
    return None


def with_program_header(layout: Layout, lines: Sequence[str]) -> Layout:
    return next(filter(None, (read(layout, lines) for read in (_biopac, _labchart, _openbci, _opensignals))), layout)
