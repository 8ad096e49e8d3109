"""The monitor: blocks of samples in, events out. No I/O and no clock."""
