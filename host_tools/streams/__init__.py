"""Live ECG from other hardware, given to the monitor as if the device had read it (docs/streams.md)."""
