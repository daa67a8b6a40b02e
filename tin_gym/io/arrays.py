"""Listing and loading the variables of NumPy, MATLAB, Octave and HDF5 files. Nothing is ever unpickled."""

import contextlib
import functools
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from tin_gym._support import limits
from tin_gym._support.text import check_size
from tin_gym.io import octave_binary, octave_text
from tin_gym.io.hdf5 import hdf5_contents
from tin_gym.io.matlab import matlab_contents
from tin_gym.io.table import damage_explained
from tin_gym.io.variables import TEXT, LazyArray, Node, NonArray, Variable, Variables, variables_in

# The peak memory of reading, besides the stored array. Each gain is copied as float64 a few times and checked.
_BYTES_PER_GAIN = 34
_BYTES_PER_NETWORK = 1000
LARGE_ARRAY_ADVICE = "split it into files of fewer networks or links"


@contextlib.contextmanager
def read_variables(file: Path, kind: str) -> Iterator[Variables]:
    """Open a file and yield its variables, which can be loaded until the block ends."""
    with contextlib.ExitStack() as opened:
        with damage_explained(kind):
            if kind == "NumPy":
                contents = _numpy_contents(file, opened)
            elif kind == "MATLAB":
                contents = matlab_contents(file)
            elif kind == "Octave text":
                contents = octave_text.contents(file)
            elif kind == "Octave binary":
                contents = octave_binary.contents(opened.enter_context(file.open("rb")))
            else:
                contents = hdf5_contents(file, opened, from_matlab=kind == "MATLAB 7.3")
            variables = dict(variables_in("", contents))
        yield variables


def load_variable(variable: Variable, kind: str) -> list[np.ndarray]:
    """Load a variable's arrays, after checking that they fit in memory."""
    check_fits(variable)
    with damage_explained(kind):
        return [np.asarray(part.load()) for part in variable.parts]


def saved_arrays(file: Path, variables: Variables) -> dict[str, np.ndarray]:
    """Load every array of a file from `save_networks`, including the text of its header."""
    n_bytes = sum(one.n_bytes for one in variables.values() if isinstance(one, Variable))
    limits.check_memory("its networks", 2 * n_bytes, LARGE_ARRAY_ADVICE)
    with damage_explained("NumPy"), np.load(file, allow_pickle=False) as saved:
        return dict(saved)


def check_fits(variable: Variable) -> None:
    """Refuse a variable that is too large to read, judging by its shape alone."""
    what, n_links = f"shape {variable}", variable.n_links
    if n_links > limits.MAX_LINKS:
        raise ValueError(f"{what} has {n_links:,} links, over the limit of {limits.MAX_LINKS:,}; keep fewer")
    check_size(what, variable.n_bytes, limits.MAX_FILE_BYTES, LARGE_ARRAY_ADVICE)
    n_networks = variable.n_values // n_links**2 if n_links else 0
    needed_bytes = variable.n_bytes + variable.n_values * _BYTES_PER_GAIN + n_networks * _BYTES_PER_NETWORK
    limits.check_memory(what, needed_bytes, LARGE_ARRAY_ADVICE)


def array_header(stream: IO[bytes], load: Callable[[], Any]) -> LazyArray | NonArray:
    """Describe the array of an .npy stream from its header. `load` is the function that will load it."""
    version, _ = npy.read_magic(stream)
    shape, _, dtype = npy.read_array_header_1_0(stream) if version == 1 else npy.read_array_header_2_0(stream)
    if dtype.kind in "biufc":
        return LazyArray(shape, dtype.itemsize, load)
    if dtype.hasobject:
        return NonArray("pickled objects, which could run code")
    return TEXT if dtype.kind in "SU" else NonArray(f"values of type {dtype}")


def _numpy_contents(file: Path, opened: contextlib.ExitStack) -> Node:
    stream = opened.enter_context(file.open("rb"))
    if stream.read(2) != b"PK":
        stream.seek(0)
        return array_header(stream, functools.partial(np.load, file, allow_pickle=False))
    archive = opened.enter_context(zipfile.ZipFile(stream))

    def load(entry: str) -> np.ndarray:
        with archive.open(entry) as zipped:
            return npy.read_array(zipped, allow_pickle=False)

    contents: dict[str, Node] = {}
    for entry in archive.namelist():
        name = entry.removesuffix(".npy")
        with archive.open(entry) as zipped:
            if zipped.read(npy.MAGIC_LEN).startswith(npy.MAGIC_PREFIX):
                zipped.seek(0)
                contents[name] = array_header(zipped, functools.partial(load, entry))
            else:
                contents[name] = NonArray("a zipped file; unpack it")
    return contents
