VERSION = "0.3.0"
DISCLAIMER = "Research prototype, not a medical device."
