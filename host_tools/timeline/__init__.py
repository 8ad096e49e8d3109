"""What the monitor found over time, kept compactly: beats, ST levels, episodes, and figures for any stretch of them."""
