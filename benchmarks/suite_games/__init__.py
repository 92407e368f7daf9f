"""Plain classes for the suite, of kinds that learners find hard."""
