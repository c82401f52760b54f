"""Real servers and databases for tests and benchmarks."""
