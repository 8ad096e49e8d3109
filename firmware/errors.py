class JpointError(Exception):
    """A failure the user can act on. Both commands print its message as one line and exit 1."""
