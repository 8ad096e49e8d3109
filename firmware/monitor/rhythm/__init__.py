"""The rate, the named rhythms and the alarms."""
