"""The board profiles that are shipped."""
