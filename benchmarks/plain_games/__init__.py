"""Games in plain Python, in varied styles, written with no thought of a compiler."""
