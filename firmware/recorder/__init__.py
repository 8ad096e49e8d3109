"""The recording format (docs/recordings.md) and the writer that keeps it safe on a memory card."""
