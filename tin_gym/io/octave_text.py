"""Listing the contents of the text files that Octave's `save` writes by default.

Each variable is a block. It starts with comment lines that give its name, type and shape, and its values follow.
"""

import itertools
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tin_gym._support import limits
from tin_gym._support.text import read_text
from tin_gym.io.variables import FUNCTION, TEXT, LazyArray, Node, NonArray

START = re.compile(r"^[#%] name: (.*)\r?\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_HEADER = re.compile(r"(?:[#%] ndims: .*\n(?P<dims>.*)\n|[#%] .*\n)*")
_SEPARATORS = str.maketrans("(),", "   ")


def contents(file: Path) -> Node:
    """Describe the file's variables. Their numbers are parsed only when they are loaded."""
    limits.check_memory("its text", 3 * file.stat().st_size, "split it, or save it with -v7")
    text = read_text(file) + "\n"
    starts = list(START.finditer(text))
    blocks = zip(starts, [*(start.start() for start in starts[1:]), len(text)], strict=True)
    return dict(_entries(text, blocks))


def _entries(text: str, blocks: Iterator[tuple[re.Match[str], int]]) -> Iterator[tuple[str, Node]]:
    """Yield each variable with its name. A cell, struct or function also consumes the blocks of its contents."""
    for start, end in blocks:
        kind = start[2].strip()
        header = _HEADER.match(text, start.end(), end)
        assert header is not None
        sizes = {name: int(number) for name, number in re.findall(r"[#%] (\w+): (\d+)", header[0])}
        dims = header["dims"]
        shape = tuple(map(int, dims.split())) if dims else (sizes.get("rows", 1), sizes.get("columns", 1))
        node: Node
        if kind.endswith("string"):
            node = TEXT
        elif kind == "cell":
            node = [item for _, item in _exactly(math.prod(shape), _entries(text, blocks))]
        elif kind.endswith(("matrix", "scalar")) or kind == "bool":
            node = _array(kind, shape, bool(dims), text, slice(header.end(), end))
        else:
            length = re.compile(r"^[#%] length: (\d+)", re.MULTILINE).search(text, start.end(), end)
            fields = dict(_exactly(int(length[1]) if length else 0, _entries(text, blocks)))
            if kind.endswith("struct"):
                node = fields
            elif "function" in kind:
                node = FUNCTION
            else:
                node = NonArray(f"Octave's {kind}", may_hide_gains=not kind.endswith("range"))
        yield start[1].strip(), node


def _exactly(count: int, entries: Iterator[tuple[str, Node]]) -> list[tuple[str, Node]]:
    if len(found := list(itertools.islice(entries, count))) < count:
        raise ValueError("it is cut short")
    return found


def _array(kind: str, shape: tuple[int, ...], by_columns: bool, text: str, body: slice) -> LazyArray | NonArray:
    if "permutation" in kind or "diagonal" in kind:
        return NonArray(f"a {kind}", False)
    is_complex = "complex" in kind

    def load() -> np.ndarray:
        with warnings.catch_warnings(action="error"):  # NumPy only warns of a word among the numbers.
            numbers = np.fromstring(text[body].translate(_SEPARATORS).replace("NA", "NaN").strip(), sep=" ")
        if kind.startswith("sparse"):  # Each line has a row and a column, counted from 1, and then the value.
            entries = numbers.reshape(-1, 4 if is_complex else 3)
            values = entries[:, 2] + 1j * entries[:, 3] if is_complex else entries[:, 2]
            matrix = np.zeros(shape, values.dtype)
            matrix[tuple(entries[:, :2].astype(np.int64).T - 1)] = values
            return matrix
        values = numbers.view(np.complex128) if is_complex else numbers
        return values.reshape(shape, order="F" if by_columns else "C")

    return LazyArray(shape, 16 if is_complex else 8, load, "F")
