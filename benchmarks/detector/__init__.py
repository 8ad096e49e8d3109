"""Measuring and fitting the QRS detector: its C alone, on cached signals, so that a run takes seconds."""
