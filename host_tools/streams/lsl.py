"""Lab Streaming Layer, through pylsl. Channels are described as in the XDF conventions."""

import re
import time
from contextlib import suppress
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from firmware.errors import JpointError
from host_tools.formats import names
from host_tools.formats.channels import OTHER_SENSOR, Channel, choose_leads
from host_tools.formats.options import ReadOptions
from host_tools.formats.text.programs import PLUX_HIGH_PASS_HZ
from host_tools.streams.inlet import FIND_S, LISTEN_S, POLL_S, RESTART_S, Chunk, Description, arrival_s, with_unit_hint

ASK_S = 1.5  # for every outlet to answer, those that only a second round of queries reaches too
MAX_PULL_SAMPLES = 4096
_VOLTAGE_TYPES = ("ecg", "ekg", "exg", "eeg", "")  # OpenBCI calls every stream EEG
_COUNTER = re.compile(r"n?seq|(?:sample|packet|package)[ _]?(?:index|num\w*|count\w*)|counter|time[ _]?stamps?")


def _library() -> ModuleType:
    try:
        import pylsl
    except ImportError:
        raise JpointError("--lsl needs pylsl: pip install 'jpoint[lsl]'") from None
    except RuntimeError:
        raise JpointError("pylsl cannot find its library, liblsl: install that, or set PYLSL_LIB to it") from None
    module: ModuleType = pylsl
    return module


def _listed(streams: list[Any]) -> str:
    return names.printable(", ".join(f"{stream.name()} ({stream.type()}) on {stream.hostname()}" for stream in streams))


class Stamps:
    """A source that restarts may begin its time stamps anew. The time that it was away is then this computer's."""

    def __init__(self) -> None:
        self._shift_s = 0.0
        self._last: tuple[float, float] | None = None  # a stamp as it was given out, and when it arrived

    def continued(self, stamps_s: NDArray[np.float64], now_s: float) -> NDArray[np.float64]:
        if not len(stamps_s):
            return stamps_s
        if self._last and stamps_s[0] + self._shift_s < self._last[0] - RESTART_S:
            away_s = max(now_s - self._last[1], stamps_s[-1] - stamps_s[0])
            self._shift_s = self._last[0] + away_s - stamps_s[-1]
        self._last = stamps_s[-1] + self._shift_s, now_s
        return stamps_s + self._shift_s


class LslInlet:
    """`name` is a stream's name or source ID. Without one, the only ECG that is on offer."""

    def __init__(self, name: str) -> None:
        self._lsl, self._name = _library(), name
        self._stream = self._find()
        # The inlet mends a broken connection itself, and only to a source with the same ID: not to another patient.
        self._inlet = self._lsl.StreamInlet(self._stream)
        self._channels: int = self._stream.channel_count()
        self._stamps = Stamps()

    def _find(self) -> Any:
        deadline_s = time.monotonic() + FIND_S
        while not (fitting := self._fitting(streams := self._lsl.resolve_streams(ASK_S))):
            if time.monotonic() > deadline_s:
                wanted = f"named {names.printable(self._name)!r}" if self._name else "of ECG"
                there = f"there are: {_listed(streams)}" if streams else "start it in the program that sends it"
                raise JpointError(f"no LSL stream {wanted} was found; {there}")
        if len(fitting) > 1:
            ids = names.printable(", ".join(stream.source_id() for stream in fitting))
            raise JpointError(f"several LSL streams fit: {_listed(fitting)}; give --lsl a name or source ID ({ids})")
        return fitting[0]

    def _fitting(self, streams: list[Any]) -> list[Any]:
        numeric = [stream for stream in streams if stream.channel_format() != self._lsl.cf_string]
        if self._name:
            return [s for s in numeric if self._name.casefold() in (s.name().casefold(), s.source_id().casefold())]
        regular = [stream for stream in numeric if stream.nominal_srate() >= ReadOptions().min_rate_hz]
        named = [stream for stream in regular if re.search("e[ck]g", f"{stream.name()} {stream.type()}".lower())]
        return named or [s for s in regular if s.type().lower() in _VOLTAGE_TYPES or s.name() == "OpenSignals"]

    def listen(self, options: ReadOptions) -> Description:
        name, rate_hz = names.printable(self._stream.name()), self._stream.nominal_srate()
        try:
            about = ElementTree.fromstring(self._inlet.info(FIND_S).as_xml())
            self._inlet.open_stream(FIND_S)
        except (RuntimeError, ElementTree.ParseError):
            raise JpointError(f"the LSL stream {name} does not answer") from None
        first, warnings = self._first_seconds(name, options.rate_hz or rate_hz), list[str]()
        entries = about.findall("desc/channels/channel")[: self._channels]
        channels = [self._channel(entry) for entry in entries] + [Channel("", "")] * (self._channels - len(entries))
        try:
            leads = choose_leads(channels, options, warnings, ecg_format=self._stream.type().lower() in ("ecg", "ekg"))
        except JpointError as error:
            raise with_unit_hint(JpointError(f"the LSL stream {name}: {error}"), first.values) from None
        corners_hz = []
        for text in (element.findtext("lower") or element.text or "" for element in about.iter("highpass")):
            with suppress(ValueError):
                corners_hz += [float(text)] if 0 <= float(text) < 1000 else []
        corner_hz = max(corners_hz, default=PLUX_HIGH_PASS_HZ if name == "OpenSignals" else None)
        simulated = names.says_simulated(f"{name} {self._stream.source_id()}".replace("_", " "))
        return Description(f"LSL stream {name}", leads, rate_hz or None, first, corner_hz, simulated, warnings)

    @staticmethod
    def _channel(entry: ElementTree.Element) -> Channel:
        label, unit, kind = (entry.findtext(key, "").strip() for key in ("label", "unit", "type"))
        is_ecg = bool(re.match("e[ck]g", (entry.findtext("sensor") or kind).lower()))
        other = _COUNTER.fullmatch(label.lower()) or (kind.lower() != "eeg" and names.names_other_signal(kind))
        return Channel(label, OTHER_SENSOR if other else unit, is_ecg and not other)

    def _first_seconds(self, name: str, rate_hz: float) -> Chunk:
        chunks: list[Chunk] = []
        deadline_s = time.monotonic() + FIND_S
        while time.monotonic() < deadline_s and not 0 < LISTEN_S * rate_hz <= sum(len(c.values) for c in chunks):
            if len((chunk := self.pull()).values):
                deadline_s = deadline_s if chunks else time.monotonic() + LISTEN_S
                chunks.append(chunk)
        if not chunks:
            raise JpointError(f"the LSL stream {name} is there, but sends no samples: start it")
        return Chunk(*map(np.concatenate, zip(*chunks, strict=True)))

    def pull(self) -> Chunk:
        try:
            rows, times_s = self._inlet.pull_chunk(POLL_S, MAX_PULL_SAMPLES)
        except RuntimeError:  # lost for good, as a stream with no source ID is
            time.sleep(POLL_S)
            rows, times_s = [], []
        known = np.abs(stamps_s := np.array(times_s, np.float64)) < 1e12
        values = np.array(rows, np.float64).reshape(-1, self._channels)
        return Chunk(values[known], self._stamps.continued(stamps_s[known], arrival_s()))

    def close(self) -> None:
        self._inlet.close_stream()
