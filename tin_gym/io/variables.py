"""The variables of an array file, and the choice of the one that holds the gains.

Each format's reader describes its file as a tree of `Node`s without loading the large arrays. `variables_in` flattens
that tree into named variables, so that only the chosen one has to be loaded.
"""

import fnmatch
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tin_gym._support import checks
from tin_gym.io.headings import natural_order
from tin_gym.io.options import Options

_MAX_LISTED = 12


class LazyArray(NamedTuple):
    """An array of numbers in a file, whose values are read only when `load` is called."""

    shape: tuple[int, ...]
    itemsize: int
    load: Callable[[], np.ndarray]
    order: str = "C"  # "F" from MATLAB and Octave, which flatten a matrix column by column.


class NonArray(NamedTuple):
    """Something in a file that cannot be read as numbers, such as text or an object. `what` names it in messages."""

    what: str
    may_hide_gains: bool = True  # False for things that surely hold no gains, such as text and functions.


# A list is a cell array or one field of a struct array, column by column. A dict is a struct, a group or a whole file.
Node = LazyArray | NonArray | list["Node"] | dict[str, "Node"]
TEXT = NonArray("text", may_hide_gains=False)
FUNCTION = NonArray("a function", may_hide_gains=False)
MATLAB_OBJECT = NonArray("a MATLAB object, such as a table; convert it to a plain array")


class Variable(NamedTuple):
    """Numbers that may be the gains: one array, or several that hold a network each."""

    parts: list[LazyArray]

    @property
    def n_links(self) -> int:
        """The largest length that two axes of a part share, or 0 if some part has none. A scalar counts as 1."""
        shapes = [part.shape or (1, 1) for part in self.parts]
        sizes = [max((length for length in shape if shape.count(length) > 1), default=0) for shape in shapes]
        return max(sizes) if all(sizes) else 0

    @property
    def n_values(self) -> int:
        """The number of entries in all parts."""
        return sum(math.prod(part.shape) for part in self.parts)

    @property
    def n_bytes(self) -> int:
        """The memory that the loaded parts take."""
        return sum(math.prod(part.shape) * part.itemsize for part in self.parts)

    def __str__(self) -> str:
        shown = {part.shape for part in self.parts}
        sizes = str(shown.pop()) if len(shown) == 1 else "several shapes"
        return f"{len(self.parts)} arrays of {sizes}" if len(self.parts) > 1 else sizes


Variables = dict[str, Variable | NonArray]


def dense(shape: tuple[int, ...], starts: np.ndarray, rows: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Expand a matrix in compressed sparse column form. Unlike SciPy, this is safe with a damaged file's indices."""
    if starts.max(initial=0) > len(entries) or (starts[1:] < starts[:-1]).any() or starts.min(initial=0) < 0:
        raise ValueError("a sparse matrix has indices beyond its entries")
    columns = np.arange(shape[1]).repeat(np.diff(starts).astype(np.int64))
    matrix = np.zeros(shape, entries.dtype)
    matrix[rows[: len(columns)], columns] = entries[: len(columns)]
    return matrix


def variables_in(name: str, node: Node) -> Iterator[tuple[str, Variable | NonArray]]:
    """Yield every variable in `node`, named as MATLAB would address it, such as `run.g` or `runs{2}`."""
    if isinstance(node, dict):
        for field, inner in node.items():
            yield from variables_in(f"{name}.{field}" if name else field, inner)
    elif not isinstance(node, list):
        yield name, Variable([node]) if isinstance(node, LazyArray) else node
    elif node and len(arrays := [item for item in node if isinstance(item, LazyArray)]) == len(node):
        yield name, Variable(arrays)
    else:
        for number, item in enumerate(node, 1):
            yield from variables_in(f"{name}{{{number}}}", item)


def choose_variable(variables: Variables, options: Options) -> tuple[str, Variable]:
    """Return the variable that the options name, or else the only one that can be the gains, together with its name."""
    if options.variable is not None:
        return named_variable(variables, str(options.variable))
    numeric = {name: one for name, one in variables.items() if isinstance(one, Variable) and one.n_values}
    hidden = {name: one.what for name, one in variables.items() if isinstance(one, NonArray) and one.may_hide_gains}
    candidates = [name for name, one in numeric.items() if one.n_links > 1 and options.layout in (None, "matrices")]
    if options.antenna_axis is not None:  # A codebook beside the channels may well be the only square array.
        candidates = [name for name, one in numeric.items() if len(one.parts[0].shape) > 2]
    if options.band_axis is not None:
        candidates = [name for name in candidates if len(numeric[name].parts[0].shape) > 2]
    if not candidates:
        candidates = [name for name, one in numeric.items() if one.n_values > 1]
    if not candidates and not hidden:  # A lone number is a network of one link only if the file has nothing else.
        candidates = list(numeric)
    if not candidates:
        unread = "; ".join(f"{name or 'it'} holds {what}" for name, what in list(hidden.items())[:_MAX_LISTED])
        note = f" ({unread})" if hidden else ""
        raise ValueError(f"it holds no array that can be the gains{note}; save them as one")
    if len(candidates) > 1:
        listed = ", ".join(f"{name} {numeric[name]}" for name in candidates[:_MAX_LISTED])
        raise ValueError(f"several variables could be the gains ({listed}); choose one with variable=")
    return candidates[0], numeric[candidates[0]]


def named_variable(variables: Variables, wanted: str) -> tuple[str, Variable]:
    """Find a variable by its name, or join all that match a pattern with `*`."""
    matching = [name for name in variables if fnmatch.fnmatchcase(_normalised(name), _normalised(wanted))]
    if wanted in variables or not matching or (len(matching) > 1 and "*" not in wanted):
        matching = [checks.one_of("variable", wanted, variables)]
    found = []
    for name in sorted(matching, key=natural_order):
        if isinstance(variable := variables[name], NonArray):
            raise ValueError(f"the variable {name!r} holds {variable.what}; it must hold numbers")
        found += variable.parts
    return wanted, Variable(found)


def _normalised(name: str) -> str:
    return name.lower().strip("/").replace("/", ".")
