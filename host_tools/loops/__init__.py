"""Beat-by-beat analysis of the QRS loop, after Åström et al."""
