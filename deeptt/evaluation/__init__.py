"""How strong an agent is: matches, and exact figures for small games."""
