"""Training the agents that take turns. `learned_local.py` runs it."""
