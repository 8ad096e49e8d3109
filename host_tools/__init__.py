"""The host side: simulator, file formats, analysis, reports, pull, flash and evaluation."""

__all__: list[str] = []
