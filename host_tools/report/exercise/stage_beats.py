"""The averaged beat of every lead at the end of each stage, over that at rest."""

import math
from collections.abc import Sequence

from markupsafe import Markup

from firmware.monitor.events import LeadSource, StReading
from firmware.monitor.st.thresholds import EPISODE_UV, READING_S
from host_tools.exercise.stages import StageRow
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


def _at_end(readings: Sequence[StReading], stage: StageRow) -> StReading | None:
    """A reading knows the beats up to some seconds before it, so the one after a stage's end describes that end."""
    near = [reading for reading in readings if abs(reading.time_s - stage.end_s) <= READING_S]
    return near[-1] if near else None


def _thinned(stages: Sequence[StageRow]) -> list[StageRow]:
    """A protocol can have dozens of stages. Counting back from the peak, every so many of them are drawn."""
    working = [stage for stage in stages if stage.phase == "exercise"]
    kept = working[:: -max(math.ceil(len(working) / MAX_STAGES), 1)]
    return [stage for stage in stages if stage in kept or stage not in working]


def draw_stage_beats(
    readings: Sequence[StReading], stages: Sequence[StageRow], leads: Sequence[str]
) -> tuple[list[tuple[StageRow, Markup | None]], PaperScale]:
    """A row of all leads for each stage; None where nothing was averaged at its end."""
    stages = _thinned(stages)
    rest = [reading for reading in readings[:1] if stages[0].start_s == 0 and reading.time_s <= stages[0].end_s]
    ends = [rest[0] if rest and stage is stages[0] else _at_end(readings, stage) for stage in stages]
    shown = [reading for reading in ends if reading]
    scale = PaperScale(paper.MM_PER_S if len(leads) > 6 else 50, fitting_gain(shown, [leads], paper.GAINS_MM_PER_MV))
    above, below = room_mm(shown, leads, scale.mm_per_mv)
    width = round(CELL_S * scale.mm_per_s)
    pitch = min((PAGE_MM - width - 0.4) / max(len(leads) - 1, 1), width + 2)
    rows: list[tuple[StageRow, Markup | None]] = []
    for stage, reading in zip(stages, ends, strict=True):
        if reading is None:
            rows.append((stage, None))
            continue
        drawing = Drawing(PAGE_MM, above + below + 3.6, f"Averaged beats: {stage.name}")
        for k, lead in enumerate(leads):
            cell = Cell(0.2 + k * pitch, 0.2, above + below, above)
            draw_cell(drawing, [*(r for r in rest if r is not reading), reading], lead, cell, scale)
            value = lead_st(reading, lead)
            large = abs(value.deviation_uv or 0) >= EPISODE_UV and value.source != LeadSource.RECONSTRUCTED
            label = f"{short_name(lead, width // 4)} {level_words(value)}"
            drawing.text(cell.left + width / 2, cell.height + 3, label, "middle alert" if large else "middle")
        rows.append((stage, drawing.finish()))
    return rows, scale
