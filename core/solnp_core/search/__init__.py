"""The global methods, which run several local searches side by side."""
