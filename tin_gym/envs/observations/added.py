"""Entries that an env adds to each link's part of an observation: on its gain's history, and on its power limits."""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._support.parts import declared
from tin_gym._support.types import Floats, Floats32
from tin_gym.envs.observations.entries import Entry, entries_of, for_each, for_each_band
from tin_gym.envs.observations.scaling import HIGH, LOW, box
from tin_gym.envs.traits import traits_of
from tin_gym.knowledge import stated_knowledge
from tin_gym.view import View

LAGS = 1, 2, 3, 5, 8, 12  # In slots. Those beyond the history are left out.
_SLOPE_SCALE = 4.0


class WithEntries(abc.ABC):
    """Another observation, with entries at the end of each link's row, or under the `key` of a dict.

    They are about the link itself, so they tell it nothing that it could not know.
    """

    def __init__(self, observation: Any, key: str, added: list[Entry]) -> None:
        traits = traits_of(observation)
        self.observation, self._key, self._added = observation, key, added
        self.knowledge, self.deciding_link_only = stated_knowledge(observation), traits.deciding_link_only
        self.first_memory, self.remember = traits.first_memory, traits.remember
        if declared(observation, "lower_bounds", ("encode",)):
            self.lower_bounds = self._lower_bounds

    def space(self, n_links: int) -> spaces.Space[Any]:
        """The other observation's space, with the entries."""
        whole, added = self.observation.space(n_links), self._added_space(n_links)
        if isinstance(whole, spaces.Dict):
            return spaces.Dict({**whole, self._key: added})
        return spaces.Box(self._joined(whole.low, added.low), self._joined(whole.high, added.high), dtype=np.float32)

    def encode(self, view: View) -> Any:
        """The other observation with the entries, as float32."""
        rows = self._rows(view)
        if self.deciding_link_only:
            rows = rows[np.arange(len(rows)), view.turn.link]
        return self._joined(self.observation.encode(view), rows)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        is_flat = not self.deciding_link_only and len(self.observation.space(n_links).shape or ()) == 1
        added = for_each("link", n_links, self._added) if is_flat else self._added
        return entries_of(self.observation, n_links) + added

    @abc.abstractmethod
    def _rows(self, view: View) -> Floats32:
        """[envs, K, entries]."""

    def _added_space(self, n_links: int) -> spaces.Box:
        return box(len(self._added)) if self.deciding_link_only else box(n_links, len(self._added))

    def _lower_bounds(self, n_links: int) -> Any:
        return self._joined(self.observation.lower_bounds(n_links), self._added_space(n_links).low)

    def _joined(self, observed: Any, rows: np.ndarray) -> Any:
        """A flat observation gets one link's entries after another's."""
        if isinstance(observed, dict):
            return {**observed, self._key: rows.copy()}
        return np.concatenate([observed, rows.reshape(*observed.shape[:-1], -1)], axis=-1)


class WithHistory(WithEntries):
    """With `csi_history`, these entries on each link's own direct gain follow its row, for each band in turn.

    They also follow the flat vector, and a dict holds them under the key `history`. An *amplitude* is the root of the
    gain over its mean in the history. Lags are in slots, and those beyond the history are left out.
    """

    def __init__(self, observation: Any, length: int, n_bands: int) -> None:
        self.lags, self.n_bands = [lag for lag in LAGS if lag < length], n_bands
        added = [Entry("history.amplitude", "a - 1, for the newest amplitude a.")]
        for lag in self.lags:
            added.append(Entry(f"history.slope_{lag}", f"4 (a - b) / {lag}, for the amplitude b at lag {lag}."))
        super().__init__(observation, "history", for_each_band(n_bands, added))

    def _rows(self, view: View) -> Floats32:
        rows: Floats32 = view.derived(("history", *self.lags), lambda _: self._of_history(view.direct_history))
        return rows

    def _of_history(self, direct: Floats) -> Floats32:
        n_envs, n_links = len(direct), direct.shape[-1]
        amplitudes = np.sqrt(direct[:, [0, *self.lags]] / np.maximum(1e-300, direct.mean(axis=1, keepdims=True)))
        slopes = (amplitudes[:, :1] - amplitudes[:, 1:]) * _SLOPE_SCALE / np.reshape(self.lags, (-1, 1, 1))
        entries = np.concatenate([amplitudes[:, :1] - 1.0, slopes], axis=1).clip(LOW, -LOW)
        return entries.transpose(0, 3, 2, 1).reshape(n_envs, n_links, -1).astype(np.float32)


class WithLimits(WithEntries):
    """With `power_limits`, each link's limit and what the limits show of their memory come last in its row.

    The flat vector ends with one link's after another's, and a dict holds them under the key `limits`.
    """

    def __init__(self, observation: Any, names: Sequence[str]) -> None:
        added = [Entry("limits.max_power", "The share of full power that the link may use in this slot.")]
        added += [Entry(f"limits.{name}", f"asinh({name}) / 2.") for name in names]
        super().__init__(observation, "limits", added)

    def _rows(self, view: View) -> Floats32:
        states = (np.arcsinh(values) / 2.0 for values in view.limits.values())
        return np.stack([view.max_power, *states], axis=-1).clip(LOW, HIGH).astype(np.float32)
