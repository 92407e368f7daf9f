"""The six neural learning rules. Each uses only the public API, so a copy of it runs as it is."""
