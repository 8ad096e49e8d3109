"""The ports of `hw.ports` on Linux. Each library is imported when its device is opened."""
