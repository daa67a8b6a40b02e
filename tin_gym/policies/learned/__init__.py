"""The trained agents that ship with tin-gym. They run without torch."""
