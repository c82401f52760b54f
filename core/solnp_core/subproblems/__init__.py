"""Steps on models. They are pure functions, and never see a simulator."""
