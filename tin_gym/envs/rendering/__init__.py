"""Pictures and text of an env."""
