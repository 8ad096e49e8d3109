"""What a study comes to, with the reviewer's edits: one list of findings, one set of figures, one conclusion."""
