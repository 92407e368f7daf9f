"""What the rules without a network share."""
