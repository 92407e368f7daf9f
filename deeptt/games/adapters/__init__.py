"""Games from outside: plain Python, alpha-zero-general and OpenSpiel, and checks of their rules."""
