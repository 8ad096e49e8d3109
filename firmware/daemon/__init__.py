"""`jpointd`: settings, the running device and the self-test."""
