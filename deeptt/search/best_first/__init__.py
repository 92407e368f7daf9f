"""Best-first search on a graph of positions, as td-search uses it."""
