"""The ST map: each lead at its angle, depression inward from a ring and elevation outward."""

import math

from markupsafe import Markup

from firmware.monitor.events import LeadSource, StReading
from firmware.monitor.st.thresholds import EPISODE_UV
from host_tools.report.drawing.svg import Drawing
from host_tools.wording import signed

# Degrees clockwise from the patient's left. The limb leads are the hexaxial system; the chest's are customary.
PLANES = {
    "Limb leads": {"aVR": -150, "aVL": -30, "I": 0, "II": 60, "aVF": 90, "III": 120},
    "Chest leads": {"V6": 0, "V5": 26, "V4": 52, "V3": 78, "V2": 104, "V1": 130},
}
RING_MM, REACH_MM, HALF_WEDGE_DEG = 12.5, 8.5, 11
WIDTH_MM, HEIGHT_MM = 128, 56


def _point(centre: tuple[float, float], radius: float, degrees: float) -> tuple[float, float]:
    return centre[0] + radius * math.cos(math.radians(degrees)), centre[1] + radius * math.sin(math.radians(degrees))


def _wedge(centre: tuple[float, float], radius: float, degrees: float) -> str:
    def corner(at: float, side: int) -> str:
        return "{:.2f} {:.2f}".format(*_point(centre, at, degrees + side * HALF_WEDGE_DEG))

    return (
        f"M{corner(RING_MM, -1)}A{RING_MM} {RING_MM} 0 0 1 {corner(RING_MM, 1)}"
        f"L{corner(radius, 1)}A{radius:.2f} {radius:.2f} 0 0 0 {corner(radius, -1)}z"
    )


def draw_map(reading: StReading, as_deviation: bool) -> Markup:
    values = {lead.lead: lead.deviation_uv if as_deviation else lead.st_uv for lead in reading.leads}
    estimated = {lead.lead for lead in reading.leads if lead.source == LeadSource.RECONSTRUCTED}
    mm_per_uv = REACH_MM / max(2 * EPISODE_UV, *(abs(value or 0) for value in values.values()))
    drawing = Drawing(WIDTH_MM, HEIGHT_MM, "ST map")
    for k, (plane, angles) in enumerate(PLANES.items()):
        centre = (32 + 61 * k, 26)
        drawing.text(centre[0], 3, plane, "lead middle")
        drawing.dot(*centre, RING_MM + REACH_MM, "disc")
        for lead, degrees in angles.items():
            value = values.get(lead)
            drawing.line(*_point(centre, 3, degrees), *_point(centre, RING_MM + REACH_MM, degrees), "grid")
            # A raised level is often normal, so only a deviation is marked as large.
            large = as_deviation and value is not None and abs(value) >= EPISODE_UV and lead not in estimated
            if value:
                style = "wedge-estimate" if lead in estimated else "wedge-down" if value < 0 else "wedge-up"
                drawing.path(_wedge(centre, RING_MM + value * mm_per_uv, degrees), style + " faint" * (not large))
            x, y = _point(centre, RING_MM + REACH_MM + 4.6, degrees)
            drawing.text(x, y - 0.4, lead, "middle strong" if value is not None else "middle tick")
            text = "–" if value is None else signed(value) + "*" * (lead in estimated)
            drawing.text(x, y + 2.4, text, "middle alert" if large else "middle")
        drawing.dot(*centre, RING_MM, "ring")
        for side in (-1, 1):
            drawing.dot(*centre, RING_MM + side * EPISODE_UV * mm_per_uv, "threshold")
    return drawing.finish()
