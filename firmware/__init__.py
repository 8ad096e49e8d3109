"""Everything that runs on the Pi."""

__all__: list[str] = []
