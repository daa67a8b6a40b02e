"""Listing the contents of HDF5 files: plain ones, and those of MATLAB 7.3 and Octave, which reverse their axes."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym.io.variables import FUNCTION, MATLAB_OBJECT, TEXT, LazyArray, Node, NonArray, dense

_COMPLEX_PARTS = ("real", "imag"), ("re", "im"), ("r", "i")


def hdf5_contents(file: Path, opened: contextlib.ExitStack, from_matlab: bool) -> Node:
    """Describe the file's groups and datasets. The file stays open, for loading them, until `opened` is closed."""
    import h5py

    root = opened.enter_context(h5py.File(file, "r"))
    entered: set[Any] = set()  # Each group is entered once, because links can form cycles.

    def children(group: Any) -> dict[str, Any]:
        """Return a group's items, without soft or external links and without MATLAB's internal records."""
        own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return {name: group[name] for name in own if not name.startswith("#")}

    def node_of(item: Any) -> Node:
        kind = _text(item.attrs.get("MATLAB_class", ""))
        if kind in ("char", "function_handle"):
            return TEXT if kind == "char" else FUNCTION
        if "MATLAB_object_decode" in item.attrs:
            return TEXT if kind == "string" else MATLAB_OBJECT
        is_cell = isinstance(item, h5py.Dataset) and h5py.check_dtype(ref=item.dtype) is h5py.Reference
        if isinstance(item, h5py.Dataset) and not is_cell:
            return _array(item, from_matlab or bool(kind))
        if item.id in entered or not (is_cell or isinstance(item, h5py.Group)):
            return NonArray("a link", False)
        entered.add(item.id)
        if is_cell:
            return [node_of(root[reference]) for reference in item[()].flat]
        if "MATLAB_sparse" in item.attrs:
            return _sparse(int(item.attrs["MATLAB_sparse"]), item["jc"], item.get("ir"), item.get("data"))
        if "OCTAVE_NEW_FORMAT" in item.attrs:
            return octave_node_of(_text(item["type"][()]), item["value"])
        return {name: node_of(child) for name, child in children(item).items()}

    def octave_node_of(kind: str, value: Any) -> Node:
        if kind.endswith(("string", "function handle")):
            return TEXT if kind.endswith("string") else FUNCTION
        if kind.startswith("sparse"):
            return _sparse(int(value["nr"][()]), value["cidx"], value["ridx"], value["data"])
        if kind == "cell" and isinstance(value, h5py.Group):
            items = {name: item for name, item in children(value).items() if name != "dims"}
            return [node_of(items[name]) for name in sorted(items)]
        if kind.endswith("struct"):
            return node_of(value)
        if not isinstance(value, h5py.Dataset) or "range" in kind or "OCTAVE_EMPTY_MATRIX" in value.parent.attrs:
            return NonArray(f"Octave's {kind}", False)
        return _array(value, True)

    return node_of(root)


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _array(dataset: Any, is_reversed: bool) -> LazyArray | NonArray:
    if dataset.external or dataset.is_virtual:
        return NonArray("data from other files; copy it into this one")
    if dataset.shape is None or "MATLAB_empty" in dataset.attrs:
        return NonArray("nothing", False)
    if dataset.dtype.kind not in "biufc" and dataset.dtype.names not in _COMPLEX_PARTS:
        return TEXT if dataset.dtype.kind in "SO" else NonArray(f"values of type {dataset.dtype}")
    if is_reversed:
        return LazyArray(dataset.shape[::-1], dataset.dtype.itemsize, lambda: _numbers(dataset).T, "F")
    return LazyArray(dataset.shape, dataset.dtype.itemsize, lambda: _numbers(dataset))


def _numbers(dataset: Any) -> np.ndarray:
    values = np.asarray(dataset[()])
    if "_FillValue" in dataset.attrs:  # These three attributes are netCDF's.
        values = np.where(values == dataset.attrs["_FillValue"], np.nan, values)
    if {"scale_factor", "add_offset"} & dataset.attrs.keys():
        values = values * np.float64(dataset.attrs.get("scale_factor", 1)) + dataset.attrs.get("add_offset", 0)
    if not values.dtype.names:
        return values
    real, imaginary = values.dtype.names
    return values[real] + 1j * values[imaginary]


def _sparse(n_rows: int, starts: Any, rows: Any, data: Any) -> LazyArray:
    """Describe a sparse matrix from its three datasets. For one that is all zero, MATLAB omits `rows` and `data`."""
    shape = n_rows, starts.size - 1

    def load() -> np.ndarray:
        entries = np.empty(0) if data is None else _numbers(data).ravel()
        return dense(shape, starts[()].ravel(), np.empty(0, np.int64) if rows is None else rows[()].ravel(), entries)

    return LazyArray(shape, 8, load, "F")
