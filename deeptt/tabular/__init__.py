"""The learners that have a table, or a few weights, in place of a network."""
