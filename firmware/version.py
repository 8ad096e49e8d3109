VERSION = "0.1.0"
DISCLAIMER = "Research prototype, not a medical device."
