"""Benchmarks of the service, through a real `solnp serve`. They need Linux."""
