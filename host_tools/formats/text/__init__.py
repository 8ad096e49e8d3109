"""CSV and other text, whichever program or country saved it."""
