"""The ADS1298: registers, board profiles and the driver."""
