"""The front panel: what it shows, how that is drawn, and the button."""
