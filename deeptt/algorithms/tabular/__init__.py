"""Learners with a table, or a few weights, that learn game by game in compiled loops."""
