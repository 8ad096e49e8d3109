"""The live view's server: a copy of the device's state, the entries on their way to it, and the test's conduct."""

from host_tools.view.live.session import LiveSession

__all__ = ["LiveSession"]
