"""Games that a language model wrote, knowing only the four methods. They are kept as written."""
