"""The recording format (docs/recording-format.md) and the writer that keeps it safe on a memory card."""
