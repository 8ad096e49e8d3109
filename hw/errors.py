class HardwareError(Exception):
    """A device is missing or misbehaves, or its description is wrong. The message names what to check."""
