"""Charts against time."""
