"""Listing the contents of MATLAB files up to version 7.

SciPy reads only version 4 here. It cannot list a later file that holds an object, and a damaged one can crash it.
"""

import functools
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tin_gym._support import limits
from tin_gym.io.variables import FUNCTION, MATLAB_OBJECT, TEXT, LazyArray, Node, dense

Element = tuple[int, np.ndarray]  # A code for its type, and its bytes.

# The codes of the MAT-file format: the types of elements, and the classes of arrays with their bytes per number.
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_COMPRESSED = 15
_CELL, _STRUCT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 4, 5, 16, 17
_ITEMSIZES = {_SPARSE: 8, 6: 8, 7: 4, 8: 1, 9: 1, 10: 2, 11: 2, 12: 4, 13: 4, 14: 8, 15: 8}
_LOGICAL_FLAG, _COMPLEX_FLAG, _HEADER_BYTES = 0x200, 0x800, 4096


def matlab_contents(file: Path) -> Node:
    """Describe the file's variables. Compressed cells and structs must be unpacked for that."""
    content = np.memmap(file, np.uint8, "r")
    if np.count_nonzero(content[:4]) <= 2:  # A small number, where later versions have text.
        return _version_4(file)
    order = {b"IM": "<", b"MI": ">"}[content[126:128].tobytes()]
    variables = dict(_variable(element, order) for element in _elements(content[128:], order))
    return {name: node for name, node in variables.items() if name}  # That without one is MATLAB's record of objects.


def _version_4(file: Path) -> Node:
    from scipy import io, sparse

    def load(name: str) -> np.ndarray:
        value = io.loadmat(file, appendmat=False, variable_names=[name])[name]
        return np.asarray(value.toarray() if sparse.issparse(value) else value)

    listed = [(name, shape) for name, shape, kind in io.whosmat(file, appendmat=False) if kind != "char"]
    return {name: LazyArray(tuple(map(int, shape)), 8, functools.partial(load, name), "F") for name, shape in listed}


def _elements(content: np.ndarray, order: str) -> Iterator[Element]:
    position = 0
    while position < len(content):
        (kind, size), start = struct.unpack_from(f"{order}II", content.data, position), position + 8
        if kind >> 16:  # An element of up to 4 bytes shares 8 bytes with its type and its size.
            kind, size, start = kind & 0xFFFF, kind >> 16, position + 4
        if start + size > len(content):
            raise ValueError("it is cut short")
        yield kind, content[start : start + size]
        position = start + size if kind == _COMPRESSED else position + 8 * math.ceil((start + size - position) / 8)


def _variable(element: Element, order: str) -> tuple[str, Node]:
    """Return the name and the description of a variable, or of an item of a cell or a struct."""

    def parts(most_bytes: int | None = None) -> Iterator[Element]:
        """Its flags, its shape, its name and then its contents."""
        kind, content = element
        if kind == _COMPRESSED:
            size = 8 + struct.unpack(f"{order}II", zlib.decompressobj().decompress(content[:_HEADER_BYTES].data, 8))[1]
            limits.check_memory("a variable", 2 * (most_bytes or size), "split it, or save the gains alone")
            packed = content[: 2 * most_bytes] if most_bytes else content
            content = np.frombuffer(zlib.decompressobj().decompress(packed.data, most_bytes or size + 1), np.uint8)[8:]
        return _elements(content, order)

    if not len(element[1]):
        return "", {}
    header = parts(_HEADER_BYTES)
    flags = int(_numbers(next(header), order)[0])
    if (kind := flags & 0xFF) == _OPAQUE:
        return _text(next(header)[1]), MATLAB_OBJECT
    shape, name = tuple(_numbers(next(header), order).tolist()), _text(next(header)[1])
    if kind in _ITEMSIZES:
        itemsize = _ITEMSIZES[kind] * (2 if flags & _COMPLEX_FLAG else 1)
        return name, LazyArray(shape, itemsize, lambda: _array(list(parts())[3:], order, shape, flags), "F")
    if kind == _CELL:
        return name, [_variable(item, order)[1] for item in list(parts())[3:]]
    if kind == _STRUCT:
        width, names, *items = list(parts())[3:]
        fields = [*map(_text, names[1].reshape(-1, int(_numbers(width, order)[0])))] if items else []
        by_field = {
            field: [_variable(one, order)[1] for one in items[n :: len(fields)]] for n, field in enumerate(fields)
        }
        return name, {field: nodes[0] if len(nodes) == 1 else nodes for field, nodes in by_field.items()}
    return name, {_CHAR: TEXT, _FUNCTION: FUNCTION}.get(kind, MATLAB_OBJECT)


def _numbers(element: Element, order: str) -> np.ndarray:
    return element[1].view(order + _DTYPES[element[0]])


def _array(elements: list[Element], order: str, shape: tuple[int, ...], flags: int) -> np.ndarray:
    if flags & _LOGICAL_FLAG:  # MATLAB calls the bytes of a sparse one doubles.
        elements[-1] = 2, elements[-1][1]
    parts = [_numbers(element, order) for element in elements]
    values = parts[-2] + 1j * parts[-1] if flags & _COMPLEX_FLAG else np.array(parts[-1])
    return dense(shape, parts[1], parts[0], values) if flags & 0xFF == _SPARSE else values.reshape(shape, order="F")


def _text(content: np.ndarray) -> str:
    return content.tobytes().partition(b"\0")[0].decode("latin-1")
