"""ST levels against their references: measure, explain, and follow each deviation."""
