"""The one entrance for policies and agents. Each is examined once, and becomes a `Player`."""
