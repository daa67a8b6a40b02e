"""The entries that `csi_history` adds to an observation: how each link's own gain has been moving."""

from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._support.parts import declared
from tin_gym._support.types import Floats, Floats32
from tin_gym.envs.observations.entries import Entry, entries_of, for_each, for_each_band
from tin_gym.envs.observations.scaling import LOW, box
from tin_gym.knowledge import stated_knowledge
from tin_gym.view import View

LAGS = 1, 2, 3, 5, 8, 12  # In slots. Those beyond the history are left out.
_SLOPE_SCALE = 4.0


class WithHistory:
    """Another observation, to which each link's entries on its own direct gain are added.

    They are made of the gain's amplitude, over the root of the gain's mean in the history. The first is the present
    amplitude less 1. Each other is the amplitude's slope since one of the `LAGS`. A link measures its own gain, so the
    entries tell it nothing that it could not know.
    """

    def __init__(self, observation: Any, length: int, n_bands: int) -> None:
        self.observation, self.lags, self.n_bands = observation, [lag for lag in LAGS if lag < length], n_bands
        self.knowledge = stated_knowledge(observation)
        self.deciding_link_only = getattr(observation, "deciding_link_only", False)
        if declared(observation, "lower_bounds", ("encode",)):
            self.lower_bounds = self._lower_bounds
        if hasattr(observation, "first_memory"):
            self.first_memory, self.remember = observation.first_memory, observation.remember

    def space(self, n_links: int) -> spaces.Space[Any]:
        """The other observation's space, with the entries at the end of each row, or under the key `history`."""
        whole, added = self.observation.space(n_links), self._added_space(n_links)
        if isinstance(whole, spaces.Dict):
            return spaces.Dict({**whole, "history": added})
        return spaces.Box(_joined(whole.low, added.low), _joined(whole.high, added.high), dtype=np.float32)

    def encode(self, view: View) -> Any:
        """The other observation with the entries, as float32."""
        rows = view.derived(("history", *self.lags), lambda _: self._rows(view.history))
        if self.deciding_link_only:
            rows = rows[np.arange(len(rows)), view.turn.link]
        return _joined(self.observation.encode(view), rows)

    def entries(self, n_links: int) -> list[Entry]:
        """The name and the meaning of each entry of a row."""
        slopes = (Entry(f"slope_{lag}", f"4 (a - b) / {lag}, for the amplitude b at lag {lag}.") for lag in self.lags)
        added = [Entry("amplitude", "a - 1, for the newest amplitude a."), *slopes]
        added = for_each_band(self.n_bands, [Entry(f"history.{name}", meaning) for name, meaning in added])
        is_flat = not self.deciding_link_only and len(self.observation.space(n_links).shape or ()) == 1
        return entries_of(self.observation, n_links) + (for_each("link", n_links, added) if is_flat else added)

    def _added_space(self, n_links: int) -> spaces.Box:
        n_entries = self.n_bands * (1 + len(self.lags))
        return box(n_entries) if self.deciding_link_only else box(n_links, n_entries)

    def _lower_bounds(self, n_links: int) -> Any:
        return _joined(self.observation.lower_bounds(n_links), self._added_space(n_links).low)

    def _rows(self, history: Floats) -> Floats32:
        """[envs, K, entries], with those of each band in turn."""
        n_envs, n_slots, n_links = *history.shape[:2], history.shape[-1]
        direct = history.diagonal(axis1=-2, axis2=-1).reshape(n_envs, n_slots, self.n_bands, n_links)
        amplitudes = np.sqrt(direct[:, [0, *self.lags]] / np.maximum(1e-300, direct.mean(axis=1, keepdims=True)))
        slopes = (amplitudes[:, :1] - amplitudes[:, 1:]) * _SLOPE_SCALE / np.reshape(self.lags, (-1, 1, 1))
        entries = np.concatenate([amplitudes[:, :1] - 1.0, slopes], axis=1).clip(LOW, -LOW)
        return entries.transpose(0, 3, 2, 1).reshape(n_envs, n_links, -1).astype(np.float32)


def _joined(observed: Any, rows: np.ndarray) -> Any:
    """A flat observation gets one link's entries after another's."""
    if isinstance(observed, dict):
        return {**observed, "history": rows.copy()}
    return np.concatenate([observed, rows.reshape(*observed.shape[:-1], -1)], axis=-1)
