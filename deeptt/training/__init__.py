"""A training run: its settings, its files, its evaluations and the loop."""
