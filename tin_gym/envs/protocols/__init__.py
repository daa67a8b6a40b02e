"""Protocols: who decides, when, and knowing what. Each turns agents' steps into the simulator's slots."""
