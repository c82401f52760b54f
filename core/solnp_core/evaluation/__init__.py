"""The layer between the solver and the methods: history, differences, scaling and noise."""
