"""A deliberate fault: one piece of a source file, what replaces it, and the tests that must notice."""

from typing import NamedTuple


class Fault(NamedTuple):
    file: str
    right: str
    wrong: str
    guard: str  # A file of tests, and a word in their names.
    in_kernel: bool = False
