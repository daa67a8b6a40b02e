"""Listing the contents of a file from Octave's `save -binary`."""

import math
import os
import re
from typing import IO

import numpy as np

from tin_gym.io.variables import FUNCTION, TEXT, LazyArray, Node, NonArray, dense

MAGIC = b"Octave-1-"
_STORED_AS = "u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8", "u8", "i8"  # NumPy's types, by Octave's type code.
_ARRAY = re.compile(r"(?:float )?(?P<complex>complex )?(?P<plain>u?int\d+ |bool ?)?(?P<form>scalar|matrix|)")


class _UnknownTypeError(Exception):
    """The file does not store its variables' lengths, so nothing after one of an unknown type can be found."""


def contents(opened: IO[bytes]) -> Node:
    """Describe the file's variables. The stream must stay open for loading them."""
    reader = _Reader(opened)
    found: dict[str, Node] = {}
    try:
        while opened.tell() < reader.size:
            found.update([reader.entry()])
    except _UnknownTypeError as error:
        found["the rest"] = NonArray(f"Octave's {error}, past which only a file from save -v7 can be read")
    return found


class _Reader:
    """Walks through the file, skipping the numbers of arrays and noting where they are."""

    def __init__(self, opened: IO[bytes]) -> None:
        self._opened = opened
        self.size = opened.seek(0, os.SEEK_END)
        opened.seek(len(MAGIC))
        self._order = "<" if opened.read(2)[:1] == b"L" else ">"

    def entry(self) -> tuple[str, Node]:
        """Read the next variable, or the next item of a cell or a struct, and return it with its name."""
        name = self._text()
        self._text()  # Its documentation.
        self._skip(2)  # Whether it is global, and a mark that the type's name follows.
        return name, self._value(self._text())

    def _value(self, kind: str) -> Node:
        if kind.endswith("string"):
            self._skip(math.prod(self._shape()))
            return TEXT
        if kind == "cell":
            return [self.entry()[1] for _ in range(math.prod(self._shape()))]
        if kind in ("struct", "scalar struct"):
            if kind == "struct":
                self._shape()
            return dict(self.entry() for _ in range(self._integer()))
        if kind == "function handle":
            if anonymous := re.match(r"@<anonymous>\s*(\d*)", self._text()):
                self._text()
                for _ in range(int(anonymous[1] or 0)):  # The variables that it has captured.
                    self.entry()
            return FUNCTION
        if kind.endswith("range"):
            self._numbers((3,), None, False)
            return NonArray("a range", False)
        if kind in ("sparse matrix", "sparse complex matrix"):
            _, n_rows, n_columns, n_entries = (self._integer() for _ in range(4))
            parts = [self._numbers((count,), "i4", False) for count in (n_columns + 1, n_entries)]
            parts.append(self._numbers((n_entries,), None, "complex" in kind))
            return LazyArray(
                (n_rows, n_columns), 8, lambda: dense((n_rows, n_columns), *(p.load() for p in parts)), "F"
            )
        if kind.endswith("diagonal matrix"):
            self._numbers((min(self._integer(), self._integer()),), None, "complex" in kind)
            return NonArray(f"a {kind}", False)
        if not (form := _ARRAY.fullmatch(kind)) or not kind:
            raise _UnknownTypeError(kind)
        dtype_code = np.dtype(form["plain"].strip()).str[1:] if form["plain"] else None
        shape = self._shape() if form["form"] == "matrix" else (1, 1)
        return self._numbers(shape, dtype_code, bool(form["complex"]))

    def _numbers(self, shape: tuple[int, ...], code: str | None, is_complex: bool) -> LazyArray:
        """Skip an array of the NumPy type `code`. If that is None, the file's next byte gives the type."""
        dtype = np.dtype(self._order + (code or _STORED_AS[self._bytes(1)[0]]))
        itemsize = dtype.itemsize * (2 if is_complex else 1)
        start, n_bytes = self._opened.tell(), math.prod(shape) * itemsize
        self._skip(n_bytes)

        def load() -> np.ndarray:
            self._opened.seek(start)
            values = np.frombuffer(self._opened.read(n_bytes), dtype)
            return (values[::2] + 1j * values[1::2] if is_complex else values).reshape(shape, order="F")

        return LazyArray(shape, itemsize, load, "F")

    def _shape(self) -> tuple[int, ...]:
        return tuple(self._integer() for _ in range(-self._integer()))  # The number of axes is stored negated.

    def _integer(self) -> int:
        return int(np.frombuffer(self._bytes(4), f"{self._order}i4")[0])

    def _text(self) -> str:
        return self._bytes(self._integer()).decode("latin-1")

    def _bytes(self, count: int) -> bytes:
        self._require(count)
        return self._opened.read(count)

    def _skip(self, count: int) -> None:
        self._require(count)
        self._opened.seek(count, os.SEEK_CUR)

    def _require(self, count: int) -> None:
        if not 0 <= count <= self.size - self._opened.tell():
            raise ValueError("it is cut short")
