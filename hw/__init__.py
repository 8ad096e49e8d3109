"""ADS1298 driver, SPI and GPIO access, LEDs, display and board profiles."""

__all__: list[str] = []
