"""The intervals, the axis and the T waves of a resting ECG in words."""

from collections.abc import Iterator

from firmware.monitor.leads import STANDARD_LEADS
from firmware.monitor.st.lead_watch import NORMALLY_INVERTED
from firmware.monitor.st.thresholds import T_WAVE_UV, WIDE_QRS_MS
from host_tools.exercise.figures import Figure
from host_tools.resting.intervals import RestingEcg
from host_tools.study.history import History, median
from host_tools.wording import signed

# Customary limits for adults.
PR_MS, LONG_QTC_MS, AXIS_DEG = (120, 200), 460, (-30, 90)
PR_ERROR_MS = 20  # of its measurement: a PR that is out by less names no diagnosis


def _axis_remark(degrees: int) -> str:
    if AXIS_DEG[0] <= degrees <= AXIS_DEG[1]:
        return ""
    return "right axis" if degrees > 0 else "left axis" if degrees >= -90 else "extreme axis"


def resting_figures(ecg: RestingEcg) -> list[Figure]:
    pr = Figure("PR", remark="paced" if ecg.paced else "no steady P wave found")
    qt, qtc = (Figure(name, remark="no end of the T wave found") for name in ("QT", "QTc"))
    axis = Figure("QRS axis", remark="indeterminate, or no limb leads")
    if ecg.pr_ms is not None:
        remark = f"under {PR_MS[0]}" if ecg.pr_ms < PR_MS[0] else f"over {PR_MS[1]}" * (ecg.pr_ms > PR_MS[1])
        pr = Figure(pr.name, f"{ecg.pr_ms} ms", remark, bool(remark))
    wide = ecg.qrs_ms >= WIDE_QRS_MS
    qrs = Figure("QRS", f"{ecg.qrs_ms} ms", "paced" if ecg.paced else f"{WIDE_QRS_MS} or more" * wide, wide)
    if ecg.qtc_fridericia_ms is not None:
        qt = Figure(qt.name, f"{ecg.qt_ms} ms", "lengthened by the wide QRS" * wide)
        long = ecg.qtc_fridericia_ms >= LONG_QTC_MS
        qtc = Figure(qtc.name, f"{ecg.qtc_fridericia_ms} ms", f"Fridericia; Bazett {ecg.qtc_bazett_ms}", long)
    if ecg.qrs_axis_deg is not None:
        remark = _axis_remark(ecg.qrs_axis_deg)
        axis = Figure(axis.name, f"{signed(ecg.qrs_axis_deg)}°", remark, bool(remark))
    return [Figure("Rate", f"{ecg.heart_rate_bpm}", "beats/min"), pr, qrs, qt, qtc, axis]


def inverted_t_waves(history: History) -> list[str]:
    """In a resting ECG there is no earlier T wave to compare with. One lead alone proves little."""
    levels_uv = zip(history.leads, map(median, history.t_uv.T), strict=True)
    leads = [
        lead for lead, uv in levels_uv if uv <= -T_WAVE_UV and lead in STANDARD_LEADS and lead not in NORMALLY_INVERTED
    ]
    return leads if len(leads) > 1 else []


def interval_remarks(ecg: RestingEcg, conducted: bool) -> Iterator[tuple[str, str]]:
    """A heading, empty if it needs no attention, and a sentence for each figure that is out of its limits.

    `conducted` says that each P wave is followed by its beat. A wide QRS lengthens QT by itself.
    """
    _, pr, qrs, _, qtc, axis = resting_figures(ecg)
    if ecg.pr_ms is not None and pr.abnormal and conducted:
        name = "First-degree AV block" if ecg.pr_ms > PR_MS[1] else "Short PR interval"
        if PR_MS[0] - PR_ERROR_MS <= ecg.pr_ms <= PR_MS[1] + PR_ERROR_MS:
            yield "", f"Borderline PR interval ({pr.value})."
        else:
            yield name, f"{name} (PR {pr.value})."
    if qrs.abnormal and not ecg.paced:
        yield "Wide QRS", f"Wide QRS ({qrs.value})."
    elif qtc.abnormal and not ecg.paced:
        yield "Long QT", f"Long QT interval (QTc {qtc.value})."
    if axis.abnormal:
        yield "", f"{axis.remark.capitalize()} deviation ({axis.value})."
