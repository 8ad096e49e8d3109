"""A synthetic patient, and emulated hardware for the unaltered firmware to run on."""
