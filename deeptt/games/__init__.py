"""Games: the `Game` protocol and its helpers here, and the rules and notation in the folders."""
