"""The report's page as a PDF, laid out by WeasyPrint."""

import io
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from typing import Any, NamedTuple

from firmware.errors import JpointError

NO_PANGO = (
    "a PDF needs the Pango library: `sudo apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0` on Debian "
    "or Ubuntu, `brew install pango` on macOS, `pacman -S mingw-w64-ucrt-x86_64-pango` in MSYS2 on Windows"
)
NO_FONT = (
    "the PDF shows boxes for characters that no font on this computer has; install one for their script (such as Noto)"
)
_ONE_AT_A_TIME = threading.Lock()  # Pango's font maps are not for several threads


class Pdf(NamedTuple):
    content: bytes
    warnings: tuple[str, ...]


@cache
def load_library() -> Any:
    """Raises JpointError with the remedy, so it can be called before long work."""
    try:
        with redirect_stdout(io.StringIO()), warnings.catch_warnings():  # it prints a paragraph of advice
            warnings.simplefilter("ignore", DeprecationWarning)
            import weasyprint
    except OSError:
        raise JpointError(NO_PANGO) from None
    except ImportError:
        raise JpointError("a PDF needs WeasyPrint: `pip install weasyprint`") from None
    return weasyprint


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """They quote the page, and so may name the patient: only their wording is kept, and none reaches a log."""
    heard: list[str] = []

    def hear(record: logging.LogRecord) -> bool:
        heard.append(str(record.msg))
        return False

    logger = logging.getLogger("weasyprint")
    logger.addFilter(hear)
    try:
        yield heard
    finally:
        logger.removeFilter(hear)


def render_pdf(page: str, paper: str) -> Pdf:
    with _ONE_AT_A_TIME, _complaints() as complaints:
        library = load_library()
        nothing = library.urls.URLFetcher(allowed_protocols=())
        sizes = f"@page {{ size: {paper} !important }} @page sideways {{ size: {paper} landscape !important }}"
        content = library.HTML(string=page, url_fetcher=nothing).write_pdf(stylesheets=[library.CSS(string=sizes)])
    return Pdf(content, (NO_FONT,) * any(".notdef" in complaint for complaint in complaints))
