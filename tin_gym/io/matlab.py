"""Listing the contents of MATLAB files up to version 7.

SciPy loads the variables. Their headers are read here, because SciPy cannot list a workspace that holds an object.
"""

import functools
import math
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from tin_gym._support import limits
from tin_gym.io.variables import FUNCTION, MATLAB_OBJECT, TEXT, CellArray, LazyArray, Node, NonArray

# The codes of the MAT-file format: one data type, the array classes, and the bytes per number of each numeric class.
_COMPRESSED = 15
_CELL, _STRUCT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 4, 5, 16, 17
_ITEMSIZES = {_SPARSE: 8, 6: 8, 7: 4, 8: 1, 9: 1, 10: 2, 11: 2, 12: 4, 13: 4, 14: 8, 15: 8}


class _Header(NamedTuple):
    name: str
    kind: int
    shape: tuple[int, ...]
    is_complex: bool
    n_bytes: int


def matlab_contents(file: Path, wanted: str | None) -> Node:
    """Describe the file's variables. Cells and structs must be loaded for that, unless `wanted` rules them out."""
    from scipy import io

    def load(name: str) -> Any:
        with file.open("rb") as opened:
            value = io.loadmat(opened, variable_names=[name])[name]
        return value.toarray() if hasattr(value, "toarray") else value

    contents: dict[str, Node] = {}
    with file.open("rb") as opened:
        if 0 in opened.read(4):  # Version 4, which has only matrices.
            kinds = {"char": _CHAR, "sparse": _SPARSE}
            headers = [_Header(name, kinds.get(kind, 6), shape, False, 0) for name, shape, kind in io.whosmat(opened)]
        else:
            headers = list(_headers(opened))
    for name, kind, shape, is_complex, n_bytes in headers:
        if kind in _ITEMSIZES:
            itemsize = _ITEMSIZES[kind] * (2 if is_complex else 1)
            contents[name] = LazyArray(shape, itemsize, functools.partial(load, name), "F")
        elif kind in (_CELL, _STRUCT) and (wanted is None or "*" in wanted or wanted.lower().startswith(name.lower())):
            limits.check_memory(f"the variable {name}", 3 * n_bytes, "name another with variable=, or split it")
            try:
                contents[name] = _node_of(load(name))
            except (ValueError, TypeError, KeyError, OSError) as error:
                contents[name] = NonArray(f"something that cannot be read ({error})")
        else:
            contents[name] = {_CHAR: TEXT, _FUNCTION: FUNCTION}.get(kind, MATLAB_OBJECT)
    return contents


def _node_of(value: Any) -> Node:
    """Describe a value that SciPy has loaded."""
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if hasattr(value, "toarray"):
        return LazyArray(value.shape, value.dtype.itemsize, value.toarray, "F")
    if isinstance(value, MatlabFunction):
        return FUNCTION
    if isinstance(value, MatlabOpaque) or not isinstance(value, np.ndarray):
        return MATLAB_OBJECT
    if fields := value.dtype.names:
        if value.size == 1:
            return {field: _node_of(value.flat[0][field]) for field in fields}
        return {field: CellArray(value.shape, [*map(_node_of, value[field].ravel("F"))], True) for field in fields}
    if value.dtype == object:
        items = [*map(_node_of, value.ravel("F"))]
        shapes = {item.shape if isinstance(item, LazyArray) else None for item in items}
        return CellArray(value.shape, items, is_secondary=len(shapes) > 1 or None in shapes)
    return LazyArray(value.shape, value.itemsize, lambda: value, "F") if value.dtype.kind in "biufc" else TEXT


def _headers(opened: IO[bytes]) -> Iterator[_Header]:
    """Yield the header of each variable of a version 5 to 7 file, unpacking only the start of a compressed one."""
    size = opened.seek(0, os.SEEK_END)
    opened.seek(126)
    order = {b"IM": "<", b"MI": ">"}[opened.read(2)]
    position = 128
    while position < size:
        opened.seek(position)
        tag = opened.read(8)
        kind, n_bytes = struct.unpack(f"{order}II", tag)
        position += 8 + n_bytes
        if position > size:
            raise ValueError("it is cut short")
        start = opened.read(min(n_bytes, 2**16))
        element = zlib.decompressobj().decompress(start, 4096) if kind == _COMPRESSED else tag + start
        header = _header_of(element, order)
        if header.name:  # The one without a name is MATLAB's own record of its objects.
            yield header


def _header_of(element: bytes, order: str) -> _Header:
    """Parse the first three parts of a variable: its flags, its shape and its name. An object has no shape."""
    parts, position = [], 8
    for _ in range(3):
        first, n_bytes = struct.unpack_from(f"{order}II", element, position)
        start = position + 8
        if first >> 16:  # A part of up to 4 bytes shares 8 bytes with its type and its length.
            start, n_bytes = position + 4, first >> 16
        parts.append(element[start : start + n_bytes])
        position = 8 * math.ceil((start + n_bytes) / 8)
    (flags,) = struct.unpack_from(f"{order}I", parts[0])
    (n_bytes,) = struct.unpack_from(f"{order}I", element, 4)
    if flags & 0xFF == _OPAQUE:
        return _Header(parts[1].decode("latin-1"), _OPAQUE, (), False, n_bytes)
    shape = tuple(np.frombuffer(parts[1], f"{order}i4").tolist())
    return _Header(parts[2].decode("latin-1"), flags & 0xFF, shape, bool(flags & 0x800), n_bytes)
