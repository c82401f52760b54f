"""Models of the outputs about a point. They are pure functions of the data."""
