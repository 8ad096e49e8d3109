"""What several tests, benchmarks and fuzz targets share. Nothing in here is a test."""
