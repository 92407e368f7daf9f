"""Tree search over batches of positions, and the exact solver."""
