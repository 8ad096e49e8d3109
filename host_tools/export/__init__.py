"""Recordings in the formats that other programs read (docs/export.md).

The writers are our own because they stream: wfdb and edfio hold a whole signal in memory.
"""
