"""Scores against reference labels, and the papers' own tables. Each module returns `Table`s."""
