"""Games that a language model wrote, knowing only the four methods.

Only their layout was changed.
"""
