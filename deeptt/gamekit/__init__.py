"""What a game's rules are built from: the `Game` protocol, and helpers for boards."""
