"""Runs the monitor on files and arrays."""
