"""The averaged beat of every lead at the end of each stage, over that at rest or that of an earlier test."""

import math
from collections.abc import Callable, Sequence

from markupsafe import Markup

from firmware.monitor.events import LeadSource, LeadSt, StReading
from firmware.monitor.st.thresholds import EPISODE_UV, READING_S
from host_tools.exercise.stages import StageRow
from host_tools.findings.comparison import EqualLoad
from host_tools.report.drawing import paper
from host_tools.report.drawing.svg import PAGE_MM, Drawing, short_name
from host_tools.report.ecg.averaged import (
    CELL_S,
    Cell,
    PaperScale,
    draw_cell,
    fitting_gain,
    lead_st,
    level_words,
    room_mm,
)

MAX_STAGES = 10
LINE_MM = 3


def _at_end(readings: Sequence[StReading], stage: StageRow) -> StReading | None:
    """A reading knows the beats up to some seconds before it, so the one after a stage's end describes that end."""
    near = [reading for reading in readings if abs(reading.time_s - stage.end_s) <= READING_S]
    return near[-1] if near else None


def thinned(stages: Sequence[StageRow]) -> list[StageRow]:
    """A protocol can have dozens of stages. Counting back from the peak, every so many of them are drawn."""
    working = [stage for stage in stages if stage.phase == "exercise"]
    kept = working[:: -max(math.ceil(len(working) / MAX_STAGES), 1)]
    return [stage for stage in stages if stage in kept or stage not in working]


def draw_stage_beats(
    readings: Sequence[StReading], stages: Sequence[StageRow], leads: Sequence[str]
) -> tuple[list[tuple[StageRow, Markup | None]], PaperScale]:
    """A row of all leads for each stage; None where nothing was averaged at its end."""
    stages = thinned(stages)
    rest = [reading for reading in readings[:1] if stages[0].start_s == 0 and reading.time_s <= stages[0].end_s]
    ends = [rest[0] if rest and stage is stages[0] else _at_end(readings, stage) for stage in stages]
    rows = [[*(r for r in rest if r is not reading), reading] if reading else [] for reading in ends]
    drawings, scale = _draw_rows(rows, leads, _level_label)
    return list(zip(stages, drawings, strict=True)), scale


def draw_equal_loads(
    pairs: Sequence[EqualLoad], leads: Sequence[str]
) -> tuple[list[tuple[EqualLoad, Markup | None]], PaperScale]:
    """This test's beats over the earlier one's."""
    drawings, scale = _draw_rows([[pair.earlier, pair.now] for pair in pairs], leads, _pair_label)
    return list(zip(pairs, drawings, strict=True)), scale


def _level_label(values: Sequence[LeadSt]) -> tuple[list[str], bool]:
    large = abs(values[-1].deviation_uv or 0) >= EPISODE_UV and values[-1].source != LeadSource.RECONSTRUCTED
    return [level_words(values[-1])], large


def _pair_label(values: Sequence[LeadSt]) -> tuple[list[str], bool]:
    earlier, now = values
    firm = all(value.st_uv is not None and value.source != LeadSource.RECONSTRUCTED for value in values)
    return [level_words(now), f"was {level_words(earlier)}"], firm and abs(
        (now.st_uv or 0) - (earlier.st_uv or 0)
    ) >= EPISODE_UV


def _draw_rows(
    rows: Sequence[Sequence[StReading]],
    leads: Sequence[str],
    label: Callable[[Sequence[LeadSt]], tuple[list[str], bool]],
) -> tuple[list[Markup | None], PaperScale]:
    """Each row's last reading over its others, all at one scale. `label` gives a cell's lines, and whether in red."""
    drawn = [reading for row in rows for reading in row]
    scale = PaperScale(paper.MM_PER_S if len(leads) > 6 else 50, fitting_gain(drawn, [leads], paper.GAINS_MM_PER_MV))
    above, below = room_mm(drawn, leads, scale.mm_per_mv)
    width = round(CELL_S * scale.mm_per_s)
    pitch = min((PAGE_MM - width - 0.4) / max(len(leads) - 1, 1), width + 2)

    def draw(row: Sequence[StReading]) -> Markup:
        labels = [label([lead_st(reading, lead) for reading in row]) for lead in leads]
        drawing = Drawing(PAGE_MM, above + below + 0.6 + LINE_MM * len(labels[0][0]), "Averaged beats")
        for k, (lead, (lines, large)) in enumerate(zip(leads, labels, strict=True)):
            cell = Cell(0.2 + k * pitch, 0.2, above + below, above)
            draw_cell(drawing, row, lead, cell, scale)
            for n, line in enumerate([f"{short_name(lead, width // 4)} {lines[0]}", *lines[1:]], 1):
                style = "middle alert" if large and n == 1 else "middle"
                drawing.text(cell.left + width / 2, cell.height + LINE_MM * n, line, style)
        return drawing.finish()

    return [draw(row) if row else None for row in rows], scale
