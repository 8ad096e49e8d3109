VERSION = "0.2.0"
DISCLAIMER = "Research prototype, not a medical device."
