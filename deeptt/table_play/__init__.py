"""The compiled loop that runs the tabular rules on a small game."""
