"""Times, levels and lists as a person reads them."""

from collections.abc import Iterable, Sequence

from firmware.monitor.events import RhythmKind

RHYTHM_NAMES = {
    RhythmKind.AF: "atrial fibrillation",
    RhythmKind.FLUTTER: "atrial flutter",
    RhythmKind.SVT: "supraventricular tachycardia",
    RhythmKind.VT: "ventricular tachycardia",
    RhythmKind.BIGEMINY: "bigeminy",
    RhythmKind.TRIGEMINY: "trigeminy",
    RhythmKind.AV_BLOCK: "second- or third-degree AV block",
    RhythmKind.BRADYCARDIA: "sustained slow rate",
    RhythmKind.TACHYCARDIA: "sustained fast rate",
    RhythmKind.PACED: "paced rhythm",
}


def clock(seconds: float) -> str:
    """Time from the start: 6:05, or 1:06:05."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}" if minutes >= 60 else f"{minutes}:{second:02}"


def span(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h" + (f" {minutes % 60} min" if minutes % 60 else "")
    if minutes:
        return f"{minutes} min" + (f" {second} s" if second else "")
    return f"{second} s"


def signed(value: float, digits: int = 0) -> str:
    return f"{value:+.{digits}f}".replace("-", "−") if round(value, digits) else f"{0:.{digits}f}"


def microvolts(value: float) -> str:
    return f"{signed(value)} µV"


def percent(share: float) -> str:
    """Never rounds a part up to the whole, or a little down to nothing."""
    if 0 < share < 0.005:
        return "<1 %"
    return f"{min(round(100 * share), 99) if share < 1 - 1e-4 else round(100 * share)} %"


def burden(share: float) -> str:
    """To a tenth of a per cent, as the share of ectopic beats or of fibrillation is given."""
    if 0 < share < 0.0005:
        return "<0.1 %"
    return percent(share) if share > 0.9995 or not share else f"{min(100 * share, 99.9):.1f} %"


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def leads_named(leads: Sequence[str]) -> str:
    return f"lead{'s' * (len(leads) > 1)} {listed(leads)}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def capitalized(text: str) -> str:
    """Unlike str.capitalize, it leaves "ST" and "V5" as they are."""
    return text[:1].upper() + text[1:]


def extent(low: int | None, high: int | None) -> str:
    return f"{low}" if low == high else f"{low} to {high}"


def for_terminal(lines: Iterable[str]) -> str:
    """With hyphens for minus signs, which legacy code pages lack, and no control characters from a file."""
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines).replace("−", "-")
