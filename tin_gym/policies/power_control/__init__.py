"""Policies that choose continuous powers by optimisation."""
