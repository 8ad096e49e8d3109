"""What only the report of an exercise test has."""
