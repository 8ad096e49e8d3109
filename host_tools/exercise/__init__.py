"""Treadmill tests: their phases and the measures taken from them."""
