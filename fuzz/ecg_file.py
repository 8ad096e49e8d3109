"""What must hold for any file given to `jpoint analyze`. The targets of the readers share it."""

import tempfile
import warnings
from itertools import islice
from pathlib import Path

import numpy as np

from cnative.binding import INPUT_MAX
from firmware.errors import JpointError
from host_tools.formats.feed import monitor_input, monitor_leads
from host_tools.formats.opening import ReadOptions, open_source
from host_tools.formats.options import MAX_RATE_HZ, MIN_RATE_HZ

_FED_SAMPLES = 100_000


def check_files(files: dict[str, bytes], *options: ReadOptions) -> None:
    """Opens the first of `files`: either a one-line error, or a source that keeps its promises."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error")
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        for reading in (ReadOptions(), *options):
            try:
                _check_source(Path(folder, next(iter(files))), reading)
            except JpointError as error:
                assert str(error).isprintable(), error


def _check_source(path: Path, options: ReadOptions) -> None:
    source = open_source(path, options)
    info = source.info
    assert info.samples > 0 and MIN_RATE_HZ <= info.rate_hz <= MAX_RATE_HZ
    assert 0 < len(set(info.leads)) == len(info.leads) and all(info.leads)
    assert all(text.isprintable() for text in (*info.leads, *info.warnings, info.patient.label))
    start = max(info.samples - 50, 0)
    end = source.read(start, info.samples)
    assert end.shape == (info.samples - start, len(info.leads)) and not np.isinf(end).any()
    assert np.array_equal(source.read(info.samples - 1, info.samples), end[-1:], equal_nan=True)
    if info.samples <= _FED_SAMPLES:
        for part in islice(monitor_input(source), 3):
            if not isinstance(part, int):
                assert part.samples.shape[1] == len(monitor_leads(info)) and np.abs(part.samples).max() <= INPUT_MAX
