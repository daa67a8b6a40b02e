"""State that has a row for each env of a batch: taking some rows, replacing some, and the axis of bands."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support.types import Floats, Ints

State = TypeVar("State")


def rows_of(state: Any, rows: Any) -> Any:
    """The part of an array, or of each array in a dict or a tuple, that the index `rows` picks."""
    if type(state) is np.ndarray:
        return state[rows]
    if isinstance(state, tuple):
        return _like(state, (rows_of(values, rows) for values in state))
    if isinstance(state, dict):
        return {name: rows_of(values, rows) for name, values in state.items()}
    return None if state is None else state[rows]


def by_row(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """A dict for each row of the arrays, with plain numbers where an array has no other axis."""
    rows: list[dict[str, Any]] = [{} for _ in range(len(next(iter(columns.values()))))]
    for name, values in columns.items():
        for row, value in zip(rows, values if values.ndim > 1 else values.tolist(), strict=True):
            row[name] = value
    return rows


def with_rows(whole: State, rows: Ints, part: State) -> State:
    """A copy of `whole` in which the envs `rows` are those of `part`.

    Arrays and lists have an entry for each env. Tuples and dicts are searched, and all else is common to the envs.
    """
    done: dict[tuple[int, int], Any] = {}  # An array that stands in two places is copied once.

    def merged(old: Any, new: Any) -> Any:
        if isinstance(old, np.ndarray):
            if (id(old), id(new)) not in done:
                done[id(old), id(new)] = copy = old.astype(np.result_type(old, new))
                copy[rows] = new
            return done[id(old), id(new)]
        if isinstance(old, list):
            by_row = dict(zip(rows.tolist(), new, strict=True))
            return [by_row.get(row, entry) for row, entry in enumerate(old)]
        if isinstance(old, tuple):
            return _like(old, map(merged, old, new))
        return {name: merged(value, new[name]) for name, value in old.items()} if isinstance(old, dict) else old

    return merged(whole, part)


def taking_rows(old: State, rows: Ints, new: State, n_envs: int) -> State:
    """`old` with the envs `rows` taken from `new`. Both hold the whole batch."""
    return new if len(rows) == n_envs else with_rows(old, rows, rows_of(new, rows))


def _like(old: Any, values: Iterable[Any]) -> Any:
    """A tuple of these values, with the names of the old one's fields if it has any."""
    return tuple(values) if type(old) is tuple else old._make(values)


def without_lone_band(array: Floats) -> Floats:
    """An array of [envs, bands, ...] as users get it: where there is only one band, that axis is left out."""
    return array[:, 0] if array.shape[1] == 1 else array


def with_band_axis(array: Floats, n_axes: int) -> Floats:
    """The reverse of `without_lone_band`, for an array that has `n_axes` once its bands are counted."""
    return array if array.ndim == n_axes else array[:, None]


def summed_over_bands(array: Floats) -> Floats:
    """From [envs, bands, K] to [envs, K]. A lone band is not copied, which would take longer than a small slot."""
    if array.shape[1] == 1:
        return array[:, 0]
    _add_bands(array, total := np.zeros(array.shape[::2]))
    return total


@kernel
def _add_bands(array: Floats, total: Floats) -> None:
    for env in range(array.shape[0]):
        for band in range(array.shape[1]):
            for link in range(array.shape[2]):
                total[env, link] += array[env, band, link]
