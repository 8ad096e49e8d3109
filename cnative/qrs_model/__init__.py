"""The default QRS detector in floating point: the method without its number formats, and what the C is tested against.

Start reading at `detector.py`. Each other module stands for the C files that it names. Time is counted in steps of
4 ms, and logarithms and scores in bits. Signals are arrays [steps, band, lead] in microvolts, the steep band first.

The model takes a whole recording at once, with every lead on. It leaves out what only an endless stream needs
(learning again, holding a shape in place for hours, recalling a former shape), and the rules for pacing spikes.
"""
