"""Moves, boards and whole games as people write them. docs/analysis.md has the formats."""
