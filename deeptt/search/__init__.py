"""Two searches, which each have a folder, what they share, and the exact solver."""
