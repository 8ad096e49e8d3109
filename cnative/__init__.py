"""The fixed-point C core, its cffi binding and its floating-point reference model."""

__all__: list[str] = []
