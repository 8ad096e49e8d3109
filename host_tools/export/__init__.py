"""Recordings in the formats that other programs read (docs/recordings.md).

The writers are our own because they stream: wfdb and edfio hold a whole signal in memory.
"""
