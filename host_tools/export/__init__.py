"""ECGs and their studies in the formats that other programs read (docs/formats.md).

The writers of long signals are our own because they stream: wfdb and edfio hold a whole signal in memory.
"""
