"""The parts that the methods share, one mathematical idea to a module."""
