"""Models, their optimiser, and the ways to run them in play."""
