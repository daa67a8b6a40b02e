"""Policies in which each link decides for itself, and what links announce to each other."""
