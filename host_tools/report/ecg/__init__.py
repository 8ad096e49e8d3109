"""Pictures of every lead at one moment."""
