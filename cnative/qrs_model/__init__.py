"""The default QRS detector's kernels in floating point, without their number formats. The C is tested against them.

Each module stands for the C files that it names. Time is counted in steps of 4 ms, and logarithms and scores in bits.
Signals are arrays [steps, band, lead] in microvolts, the steep band first. Every lead is taken to be on.
"""
