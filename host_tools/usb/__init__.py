"""The host's end of the USB link (docs/recordings.md)."""
