"""The study: all that is known of one examination, stored once. docs/results.md gives its format."""
