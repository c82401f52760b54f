"""The one driver of a local search, and the parts from which methods make their steps."""
