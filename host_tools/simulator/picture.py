"""The front panel as a picture."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from firmware.version import DISCLAIMER
from hw.display import HEIGHT, WIDTH, Pixels
from hw.leds import Led

LED_LOOKS = {
    Led.HEARTBEAT: ("beat", (235, 240, 255)),
    Led.NORMAL: ("ST normal", (60, 220, 90)),
    Led.WARNING: ("warning", (255, 200, 40)),
    Led.ISCHEMIA: ("ischemia", (255, 55, 50)),
    Led.FAULT: ("lead-off, fault", (70, 140, 255)),
}
CASE, GLASS, PIXEL, LABEL = (38, 41, 46), (4, 6, 10), (150, 225, 255), (205, 210, 216)
SCALE, MARGIN, BEZEL = 5, 28, 14
SMOOTHING = 2  # drawn this much larger, then reduced, for round LEDs


def save_panel(path: Path, pixels: Pixels | None, lit: frozenset[Led], caption: str) -> None:
    """`pixels` is None for a dark display."""
    glass_w, glass_h = WIDTH * SCALE + 2 * BEZEL, HEIGHT * SCALE + 2 * BEZEL
    width, height = glass_w + 2 * MARGIN, glass_h + 2 * MARGIN + 118
    k = SMOOTHING
    image = Image.new("RGB", (width * k, height * k), CASE)
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(15 * k)
    pen.rounded_rectangle([k * v for v in (MARGIN, MARGIN, MARGIN + glass_w, MARGIN + glass_h)], 8 * k, GLASS)
    y = MARGIN + glass_h + 36
    for index, (led, (name, colour)) in enumerate(LED_LOOKS.items()):
        x = MARGIN + glass_w * (index + 0.5) / len(LED_LOOKS)
        rings = ((21, 0.15), (17, 0.35), (13, 1.0)) if led in lit else ((13, 0.12),)
        for radius, share in rings:
            fill = tuple(round(base + (value - base) * share) for base, value in zip(CASE, colour, strict=True))
            pen.ellipse([k * v for v in (x - radius, y - radius, x + radius, y + radius)], fill)
        pen.text((k * x, k * (y + 34)), name, LABEL, font, "mm")
    pen.text((k * width / 2, k * (y + 70)), caption, (255, 255, 255), font, "mm")
    pen.text((k * width / 2, k * (y + 91)), DISCLAIMER, (150, 155, 162), font, "mm")
    image = image.reduce(k)
    if pixels is not None:
        dot = np.ones((SCALE, SCALE), np.bool_)
        image.paste(PIXEL, (MARGIN + BEZEL, MARGIN + BEZEL), Image.fromarray(np.kron(pixels, dot)))
    image.save(path, "PNG", optimize=True)
