"""Models, their optimiser, and fast copies of them for play."""
