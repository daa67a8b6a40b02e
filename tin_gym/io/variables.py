"""The variables of an array file, and the choice of the one that holds the gains.

Each format's reader describes its file as a tree of `Node`s without loading the large arrays. `variables_in` flattens
that tree into named variables, so that only the chosen one has to be loaded.
"""

import fnmatch
import math
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tin_gym._support import checks
from tin_gym.io import shapes
from tin_gym.io.path_table import natural_order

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


class CellArray(NamedTuple):
    """A MATLAB or Octave cell array, or one field of a struct array. Its items are listed column by column."""

    shape: tuple[int, ...]
    items: list["Node"]
    is_secondary: bool = False  # This is passed on to the `Variable` that is made of it.


Node = LazyArray | NonArray | CellArray | dict[str, "Node"]  # A dict is a struct, a group or a whole file.
TEXT = NonArray("text", may_hide_gains=False)
FUNCTION = NonArray("a function", may_hide_gains=False)
MATLAB_OBJECT = NonArray("a MATLAB object, such as a table; convert it to a plain array")


class Variable(NamedTuple):
    """Numbers that may be the gains: one array or, if `is_list` is set, several that hold a network each.

    If a file has one plain square array and otherwise only secondary variables, that array is read, with a warning.
    Secondary ones are, for example, lists of differing shapes and arrays that are square only without their band axis.
    """

    parts: list[LazyArray]
    is_list: bool = False
    is_secondary: bool = False

    @property
    def n_links(self) -> int:
        """The size of the largest matrix, or 0 unless every part can hold square matrices. A scalar counts as 1."""
        sizes = [1 if part.shape in ((), (1, 1)) else shapes.matrix_size_in_any_form(part.shape) for part in self.parts]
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
        return f"{len(self.parts)} arrays of {sizes}" if self.is_list else sizes


Variables = dict[str, Variable | NonArray]


def dense(shape: tuple[int, int], starts: np.ndarray, rows: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Expand a matrix in compressed sparse column form. Unlike SciPy, this is safe with a damaged file's indices."""
    columns = np.arange(shape[1]).repeat(np.diff(starts).astype(np.int64))
    matrix = np.zeros(shape, entries.dtype)
    matrix[rows[: len(columns)], columns] = entries[: len(columns)]
    return matrix


def diagonal_matrix(shape: tuple[int, ...], diagonal: np.ndarray) -> np.ndarray:
    """Expand a matrix, not necessarily square, of which a file stores only the diagonal."""
    return np.pad(np.diag(diagonal), [(0, length - len(diagonal)) for length in shape])


def variables_in(name: str, node: Node) -> Iterator[tuple[str, Variable | NonArray]]:
    """Yield every variable in `node`, named as MATLAB would address it, such as `run.g` or `runs{2}`."""
    if isinstance(node, dict):
        for field, inner in node.items():
            yield from variables_in(f"{name}.{field}" if name else field, inner)
    elif isinstance(node, LazyArray):
        yield name, Variable([node], is_secondary=not shapes.matrix_size(node.shape))
    elif isinstance(node, NonArray):
        yield name, node
    else:
        yield from _variables_in_cells(name, node)


def _variables_in_cells(name: str, cells: CellArray) -> Iterator[tuple[str, Variable | NonArray]]:
    arrays = [item for item in cells.items if isinstance(item, LazyArray)]
    structs = [item for item in cells.items if isinstance(item, dict)]
    if structs and len(structs) == len(cells.items) and all(one.keys() == structs[0].keys() for one in structs):
        # Structs with the same fields give one variable for each field.
        fields: Node = {field: cells._replace(items=[one[field] for one in structs]) for field in structs[0]}
        yield from variables_in(name, fields)
    elif arrays and len(arrays) == len(cells.items):
        yield name, _joined(cells, arrays)
    else:
        for number, item in enumerate(cells.items, 1):
            for inner, found in variables_in(f"{name}{{{number}}}", item):
                yield inner, found._replace(is_secondary=True) if isinstance(found, Variable) else found


def _joined(cells: CellArray, arrays: list[LazyArray]) -> Variable:
    """Make one variable of cells that all hold arrays: a list of matrices, or one array of their numbers or vectors."""
    as_list = Variable(arrays, is_list=True, is_secondary=cells.is_secondary)
    if as_list.n_links > 1 or len({one.shape for one in arrays}) > 1:
        return as_list
    shape = cells.shape if math.prod(arrays[0].shape) == 1 else (*arrays[0].shape, len(arrays))

    def load() -> np.ndarray:
        return np.stack([one.load() for one in arrays], axis=-1).reshape(shape, order="F")

    stacked = LazyArray(shape, arrays[0].itemsize, load, "F")
    return Variable([stacked], is_secondary=cells.is_secondary or shape == cells.shape)


def choose_variable(
    variables: Variables, wanted: str | None, with_bands: bool = False, any_shape: bool = False
) -> tuple[str, Variable]:
    """Return the variable that `wanted` names, or else the only one that can be the gains, together with its name.

    Square arrays are preferred unless `any_shape` is set. With `with_bands`, so are those with more than two axes.
    """
    if wanted is not None:
        return _named(variables, str(wanted))
    numeric = {name: one for name, one in variables.items() if isinstance(one, Variable) and one.n_values}
    hidden = {name: one.what for name, one in variables.items() if isinstance(one, NonArray) and one.may_hide_gains}
    candidates = [] if any_shape else [name for name, one in numeric.items() if one.n_links > 1]
    plain = [name for name in candidates if not numeric[name].is_secondary]
    if with_bands:
        candidates = [name for name in candidates if len(numeric[name].parts[0].shape) > 2] or candidates
    elif len(plain) == 1 and len(candidates) > 1:
        others = _listed([name for name in candidates if name not in plain], numeric)
        message = f"reading {plain[0]!r}, though {others} could be the gains too; choose with variable="
        warnings.warn(message, stacklevel=2)
        candidates = plain
    if not candidates:
        candidates = [name for name, one in numeric.items() if one.n_values > 1 and one.n_links != 1]
    if not candidates and not hidden:  # A lone number is a network of one link only if the file has nothing else.
        candidates = list(numeric)
    if not candidates:
        unread = "; ".join(f"{name or 'it'} holds {what}" for name, what in list(hidden.items())[:_MAX_LISTED])
        note = f" ({unread})" if hidden else ""
        raise ValueError(f"it holds no array that can be the gains{note}; save them as one")
    if len(candidates) > 1:
        listed = _listed(candidates, numeric)
        raise ValueError(f"several variables could be the gains ({listed}); choose one with variable=")
    return candidates[0], numeric[candidates[0]]


def _named(variables: Variables, wanted: str) -> tuple[str, Variable]:
    """Find a variable by its name, by a pattern with `*`, or by the name of the struct or group that holds it."""
    target = _normalised(wanted)
    found = [wanted] if wanted in variables else [name for name in variables if _normalised(name) == target]
    if len(found) != 1 and "*" in wanted:
        matching = [name for name in variables if fnmatch.fnmatchcase(_normalised(name), target)]
        matching.sort(key=natural_order)
        if matching:
            return wanted, Variable([part for name in matching for part in _named(variables, name)[1].parts], True)
    if not found:
        inside = {name: one for name, one in variables.items() if _normalised(name).startswith(target + ".")}
        if inside:
            return choose_variable(inside, None)
    name = found[0] if len(found) == 1 else checks.one_of("variable", wanted, variables)
    if isinstance(variable := variables[name], NonArray):
        raise ValueError(f"the variable {name!r} holds {variable.what}; it must hold numbers")
    return name, variable


def _normalised(name: str) -> str:
    return name.lower().strip("/").replace("/", ".")


def _listed(names: list[str], variables: dict[str, Variable]) -> str:
    shown = ", ".join(f"{name} {variables[name]}" for name in names[:_MAX_LISTED])
    return f"{shown}, ..." if len(names) > _MAX_LISTED else shown
