"""From the monitor's events to tables, annotations and a summary."""
