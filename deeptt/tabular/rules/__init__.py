"""The tabular rules, which learn game by game in compiled loops."""
