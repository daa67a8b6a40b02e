"""Helpers that every layer may use, and that know nothing of networks."""

from tin_gym._support import disabled_jit  # noqa: F401
