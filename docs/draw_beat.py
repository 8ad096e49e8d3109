"""Draws the glossary's picture of a beat: python docs/draw_beat.py [OUT.png]

The synthetic patient goes through the real monitor. The trace, the points and the level are all the monitor's own.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cnative.binding import RATE_HZ, UNITS_PER_UV
from firmware.monitor.events import StReading
from firmware.monitor.leads import INDEPENDENT_LEADS
from firmware.monitor.monitor import Monitor
from firmware.monitor.settings import MonitorSettings
from host_tools.simulator.patient import Scenario, StShift, SyntheticPatient

LEAD = "V5"
SHIFT_UV = -200
SCENARIO = Scenario(duration_s=90, st_shifts=(StShift(40, 200, SHIFT_UV, "lateral", ramp_s=10),))
SHOWN_MS = -320, 400  # around the J point
BLUE, RED, GREY = "#1c5fb0", "#c0271d", "#666666"


def last_reading() -> StReading:
    patient = SyntheticPatient(SCENARIO, seed=1)
    samples = np.rint(patient.read(0, patient.info.samples) * UNITS_PER_UV).astype(np.int32)
    events = Monitor(INDEPENDENT_LEADS, MonitorSettings()).process(samples)
    return [event for event in events if isinstance(event, StReading)][-1]


def label(axes: Axes, text: str, point: tuple[float, float], place: tuple[float, float], colour: str) -> None:
    axes.plot(*point, "o", color=colour, markersize=6, zorder=4)
    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.8}
    axes.annotate(text, point, place, color=colour, ha="center", va="center", arrowprops=line)


def draw(reading: StReading) -> Figure:
    beat = reading.average
    assert beat is not None
    st_uv = next(lead.st_uv for lead in reading.leads if lead.lead == LEAD)
    assert st_uv is not None
    trace_uv = beat.samples[:, beat.leads.index(LEAD)] / UNITS_PER_UV
    times_ms = (np.arange(len(trace_uv)) - beat.j) * 1000 / RATE_HZ

    def at(row: int) -> tuple[float, float]:
        return times_ms[row], trace_uv[row]

    figure = Figure(figsize=(9, 4.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(times_ms, trace_uv, color="black", linewidth=1.6)
    axes.axhline(0, color=BLUE, linewidth=0.8, linestyle="--")
    label(axes, "isoelectric level:\nzero, taken in the PR segment", at(beat.isoelectric), (-215, -330), BLUE)
    label(axes, "QRS onset", at(beat.qrs_onset), (-135, 420), BLUE)
    label(axes, "J point:\nthe end of the QRS", at(beat.j), (-55, -560), BLUE)
    label(axes, "J + 60 ms: the ST point\nabove 120 beats/min", at(beat.j + 60 * RATE_HZ // 1000), (115, -560), GREY)
    label(axes, "J + 80 ms: the ST point", at(beat.st), (225, -320), RED)

    st_ms = times_ms[beat.st]
    axes.annotate("", (st_ms, st_uv), (st_ms, 0), arrowprops={"arrowstyle": "<->", "color": RED, "shrinkA": 0})
    axes.text(st_ms - 10, 40, f"ST level: {st_uv} µV".replace("-", "−"), color=RED, ha="center", weight="bold")
    for name, start, stop in (
        ("P wave", 0, beat.isoelectric),
        ("QRS complex", beat.qrs_onset, beat.j),
        ("T wave", beat.st, len(trace_uv)),
    ):
        peak_ms, peak_uv = at(start + int(np.argmax(trace_uv[start:stop])))
        axes.text(peak_ms, peak_uv + 45, name, ha="center", weight="bold")

    axes.set(xlim=SHOWN_MS, ylim=(-700, trace_uv.max() + 180), xlabel="ms from the J point")
    axes.set_ylabel("µV (100 µV is 1 mm on ECG paper)")
    axes.set_title(f"An averaged beat with ST depression, in lead {LEAD}", loc="left")
    axes.set_title("SIMULATED DATA", loc="right", color=RED, weight="bold")
    axes.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw(last_reading()).savefig(sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("beat.png"), dpi=110)
