"""Runs the monitor on files and arrays, and writes what it finds into a folder of results."""
