"""Other open detectors, each with its default settings, on one lead."""

import importlib.metadata
import importlib.util
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from firmware.errors import JpointError
from firmware.monitor.alignment import Floats
from host_tools.formats.source import EcgSource

PACKAGES = {"sleepecg": "sleepecg", "neurokit2": "neurokit2", "xqrs": "wfdb"}
INSTALL_HINT = "install jpoint with its extra [peers], or run: pip install sleepecg neurokit2"


def installed(peer: str) -> bool:
    return importlib.util.find_spec(PACKAGES[peer]) is not None


def title(method: str) -> str:
    """A peer's name with its version; any other name as it is."""
    if method not in PACKAGES:
        return method
    package = PACKAGES[method]
    return f"{package} {importlib.metadata.version(package)} {method if method != package else ''}".strip()


def _sleepecg(lead_mv: Floats, rate_hz: float) -> Any:
    return importlib.import_module("sleepecg").detect_heartbeats(lead_mv, rate_hz)


def _neurokit2(lead_mv: Floats, rate_hz: float) -> Any:
    import neurokit2

    return neurokit2.ecg_peaks(neurokit2.ecg_clean(lead_mv, rate_hz), rate_hz)[1]["ECG_R_Peaks"]


def _xqrs(lead_mv: Floats, rate_hz: float) -> Any:
    from wfdb import processing

    return processing.xqrs_detect(lead_mv, rate_hz, verbose=False)


def _neurokit2_edges(lead_mv: Floats, rate_hz: float) -> Any:
    import neurokit2

    waves = neurokit2.ecg_delineate(neurokit2.ecg_clean(lead_mv, rate_hz), _neurokit2(lead_mv, rate_hz), rate_hz)[1]
    return [waves["ECG_R_Onsets"], waves["ECG_R_Offsets"]]


def _times_s(find: Callable[[Floats, float], Any], source: EcgSource, column: int) -> Floats:
    lead_mv = np.nan_to_num(np.concatenate([piece[:, column] / 1000 for piece in source.pieces()]))
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(find(lead_mv, source.info.rate_hz), dtype=np.float64) / source.info.rate_hz
    except (ValueError, IndexError):  # how a peer gives up on a record; leaving the record out would flatter it
        return np.empty(0)
    except ImportError as error:
        raise JpointError(f"the other detector is installed but does not load ({error})") from None


def peer_beats_s(peer: str, source: EcgSource) -> Floats:
    """From the first lead."""
    return _times_s({"sleepecg": _sleepecg, "neurokit2": _neurokit2, "xqrs": _xqrs}[peer], source, 0)


def neurokit2_edges_s(source: EcgSource) -> Floats:
    """QRS onsets and ends [2, beats] from lead II, or else the first; NaN where it finds none."""
    leads = source.info.leads
    return _times_s(_neurokit2_edges, source, leads.index("II") if "II" in leads else 0).reshape(2, -1)
