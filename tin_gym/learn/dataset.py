"""An env's networks as a torch dataset."""

import operator
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from tin_gym._support import checks
from tin_gym._support.batches import without_lone_band
from tin_gym.envs.protocols.base import option_names
from tin_gym.envs.registration import registered_kwargs
from tin_gym.envs.settings import make_settings
from tin_gym.envs.simulator import Simulator
from tin_gym.network import Network

Item = dict[str, torch.Tensor]
_MOST_ITEMS = 2**31
_BEYOND_THE_FIRST_SLOT = (
    *("protocol", "action", "observation", "interface_version", "csi_history", "power_limits", "observe_limits"),
    *("reward", "round_cost", "circuit_power_w", "episode_length", "max_episode_steps"),
)


class NetworkDataset(torch.utils.data.Dataset[Item]):
    """Item n is the first slot of episode n, as `evaluate` plays it with the same env, split and seed.

    Items are drawn when they are asked for, and follow from their number alone. So the dataset takes no memory, and
    the order and the workers of a `DataLoader` do not change them. An item is a dict of tensors:

    - `gain`: [K, K], or [bands, K, K]. `gain[i, j]` is the power at receiver j from transmitter i, over the noise.
    - `true_gain`: The gains that decide the rates. They differ from `gain` where knowledge is late or wrong.
    - `weights`: [K], the task's first weights.
    - `snr_gap_db`: A number, for `torch_rates`.

    Args:
        source: A registered env ID, or else your own networks in any form that an env's `network=` takes.
        size: The number of items. Your own networks come in their order, and by default once each.
        split: `"train"`, `"validation"` or `"test"`, which share no network. Of your own networks they are the first
            80%, the next 10% and the last 10%. By default, the dataset has training networks, or all of your own.
        seed: Chooses the networks.
        dtype: That of the tensors.
        env_kwargs: Those of `gym.make` that decide networks, weights or rates, such as `n_links=50`.

    Attributes:
        rate_options: The keywords with which `torch_rates` gives the env's own rates, before any `round_cost`.
    """

    def __init__(
        self,
        source: Any,
        size: int | None = None,
        *,
        split: str | None = None,
        seed: int = 0,
        dtype: torch.dtype = torch.float32,
        **env_kwargs: Any,
    ) -> None:
        if not _is_env_id(source):
            source, env_kwargs = "TinGym/SumRate-v0", {**env_kwargs, "network": source}
        kwargs = {**registered_kwargs(source), **env_kwargs, **({} if split is None else {"split": split})}
        self._settings = settings = make_settings(**kwargs).with_length(1, None)  # So that no fading is drawn ahead.
        for name in env_kwargs.keys() & {*_BEYOND_THE_FIRST_SLOT, *option_names(type(settings.protocol))}:
            raise checks.NoEffectError.of(name, "on a dataset, which holds each episode's first gains; leave it out")
        if settings.variation.trace is not None:
            raise ValueError("every episode of a trace starts alike; give its matrices as network= in place of trace=")
        if settings.networks is None and size is None:
            raise ValueError(f"{source} can draw any number of networks; give the dataset a size")
        if not isinstance(dtype, torch.dtype) or dtype not in (torch.float32, torch.float64):
            raise ValueError(f"dtype={dtype!r} cannot hold the gains; use torch.float32 or torch.float64")
        size = len(settings.networks or ()) if size is None else size
        self._size = checks.integer("size", size, 1, _MOST_ITEMS)
        self._seed, self._dtype = checks.integer("seed", seed), dtype
        self.rate_options: dict[str, Any] = {
            "rate_model": settings.rate_model,
            "sinr_cap_db": settings.sinr_cap_db,
            "bands": settings.n_bands > 1,
        }

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: int) -> Item:
        return self._items([index])[0]

    def __getitems__(self, indices: Sequence[int]) -> list[Item]:
        """A `DataLoader` asks for a whole batch through this, which is quicker than item by item."""
        if type(self).__getitem__ is not NetworkDataset.__getitem__:  # A subclass has items of its own.
            return [self[index] for index in indices]
        return self._items(indices)

    def _items(self, indices: Sequence[int]) -> list[Item]:
        simulator = self._started(indices)
        arrays = {
            "gain": simulator.known.gain,
            "true_gain": without_lone_band(simulator.channel.true),
            "weights": simulator.weights,
            "snr_gap_db": 10.0 * np.log10(simulator.channel.gaps),
        }
        tensors = {name: torch.tensor(values, dtype=self._dtype) for name, values in arrays.items()}
        return [{name: values[row] for name, values in tensors.items()} for row in range(len(indices))]

    def network(self, index: int) -> Network:
        """An item as the `Network` that a policy would be handed, with its positions.

        Args:
            index: The item's number.
        """
        return self._started([index]).network(0)

    def _started(self, indices: Sequence[int]) -> Simulator:
        episodes = [self._episode(index) for index in indices]
        networks = self._settings.given_networks(episodes)
        simulator = Simulator(self._settings, len(episodes))
        simulator.reset(simulator.all_rows, [self._seed] * len(episodes), networks, episodes)
        return simulator

    def _episode(self, index: int) -> int:
        if not -self._size <= (number := operator.index(index)) < self._size:
            raise IndexError(f"there is no item {number} in a dataset of {self._size}")
        return number % self._size


def _is_env_id(source: Any) -> bool:
    """A file's name has a suffix, and an ID ends in its version."""
    if not isinstance(source, str):
        return False
    name = source.rpartition("/")[2].rpartition(":")[2]
    return "." not in name or re.search(r"-v\d+$", name) is not None
