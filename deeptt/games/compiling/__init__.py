"""From rules in plain Python to machine code. Numba compiles; these files prepare and check."""
