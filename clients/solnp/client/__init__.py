"""The HTTP client behind `solnp.Client` and the command line."""
