"""Monte Carlo tree search over batches of positions, as AlphaZero uses it."""
