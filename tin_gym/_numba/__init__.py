"""Compiling with Numba: the decorators, the cache of machine code, and arithmetic on vector lanes."""

from tin_gym._numba import disabled_jit  # noqa: F401
