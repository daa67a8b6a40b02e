"""An env's networks as a torch dataset."""

import operator
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from tin_gym._support import checks, limits
from tin_gym._support.batches import without_lone_band
from tin_gym._support.types import Floats
from tin_gym.envs.protocols.base import option_names
from tin_gym.envs.registration import registered_kwargs
from tin_gym.envs.settings import Settings, make_settings
from tin_gym.envs.simulator import Simulator
from tin_gym.network import Network
from tin_gym.players.conditions import role_of
from tin_gym.players.dump import Dump
from tin_gym.players.entrance import player_in
from tin_gym.policies.options import named_or_suited
from tin_gym.scoring.play import Match

Item = dict[str, torch.Tensor]
_MOST_ITEMS = 2**31
_OF_AGENTS = "protocol", "observation", "interface_version", "observe_limits", "reward", "dense_reward"
_BEYOND_THE_FIRST_SLOT = (
    "action",
    "beams",
    "csi_history",
    "power_limits",
    "round_cost",
    "circuit_power_w",
    "episode_length",
    "max_episode_steps",
)
_ITEMS_PER_EPISODE = 10


class NetworkDataset(torch.utils.data.Dataset[Item]):
    """Item n is the first slot of episode n, as `evaluate` plays it with the same env, split and seed.

    Items are drawn when they are asked for, and follow from their number alone. So the dataset takes no memory, and
    the order and the workers of a `DataLoader` do not change them. With a `policy`, the items are instead slots along
    its episodes, which are played at once and kept in memory. An item is a dict of tensors:

    - `gain`: [K, K], or [bands, K, K]. `gain[i, j]` is the power at receiver j from transmitter i, over the noise.
    - `true_gain`: The gains that decide the rates. They differ from `gain` where knowledge is late or wrong.
    - `weights`: [K], the weights under which the slot is decided.
    - `snr_gap_db`: A number, for `torch_rates`.
    - `channels`, `true_channels` and `transmitters`, where there are any. Give those to `torch_rates`, as the gains
      hold only for matched beams and unshared powers.

    Args:
        source: A registered env ID, or else your own networks in any form that an env's `network=` takes.
        size: The number of items. Your own networks come in their order, and by default for one episode each.
        split: `"train"`, `"validation"` or `"test"`, which share no network. Of your own networks they are the first
            80%, the next 10% and the last 10%. By default, the dataset has training networks, or all of your own.
        seed: Chooses the networks.
        dtype: That of the tensors.
        policy: A policy or its name. Without one, Fair's weights are all 1 and Queue's are all 0.
        items_per_episode: How many slots of each of the policy's episodes are items, evenly spaced. By default, ten.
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
        policy: Any = None,
        items_per_episode: int | None = None,
        **env_kwargs: Any,
    ) -> None:
        if not _is_env_id(source):
            source, env_kwargs = "TinGym/SumRate-v0", {**env_kwargs, "network": source}
        kwargs = {**registered_kwargs(source), **env_kwargs, **({} if split is None else {"split": split})}
        settings = make_settings(**kwargs)
        idle = {*_OF_AGENTS, *option_names(type(settings.protocol)), *_BEYOND_THE_FIRST_SLOT * (policy is None)}
        for name in env_kwargs.keys() & idle:
            what = "each episode's first gains" if policy is None else "a policy's gains and weights"
            raise checks.NoEffectError.of(name, f"on a dataset, which holds {what}; leave it out")
        if policy is None and items_per_episode is not None:
            raise checks.NoEffectError.of("items_per_episode", "without a policy that plays the episodes")
        if policy is not None and not settings.task.bench_defaults.weights_change:
            raise checks.NoEffectError.of("policy", "on a task whose weights do not follow the schedule; leave it out")
        if policy is None and settings.variation.trace is not None:
            raise ValueError("every episode of a trace starts alike; give its matrices as network= in place of trace=")
        if settings.networks is None and size is None:
            raise ValueError(f"{source} can draw any number of networks; give the dataset a size")
        if not isinstance(dtype, torch.dtype) or dtype not in (torch.float32, torch.float64):
            raise ValueError(f"dtype={dtype!r} cannot hold the gains; use torch.float32 or torch.float64")
        usual = 1 if policy is None else min(_ITEMS_PER_EPISODE, settings.episode_length)
        given = usual if items_per_episode is None else items_per_episode
        n_each = checks.integer("items_per_episode", given, 1, settings.episode_length)
        size = len(settings.networks or ()) * n_each if size is None else size
        self._size = checks.integer("size", size, 1, _MOST_ITEMS)
        self._seed, self._dtype = checks.integer("seed", seed), dtype
        self._settings = settings.with_length(1, None)  # So that no fading is drawn ahead.
        self._played = None if policy is None else _slots_along(policy, settings, self._seed, self._size, n_each)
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
        if self._played is None:
            arrays = _arrays(self._started(indices))
        else:
            slots = [self._played[self._number(index)][0] for index in indices]
            arrays = {name: np.concatenate([slot[name] for slot in slots]) for name in slots[0]}
        dtypes = {"f": self._dtype, "c": self._dtype.to_complex(), "i": torch.int64}
        tensors = {name: torch.tensor(values, dtype=dtypes[values.dtype.kind]) for name, values in arrays.items()}
        return [{name: values[row] for name, values in tensors.items()} for row in range(len(indices))]

    def network(self, index: int) -> Network:
        """An item as the `Network` that a policy would be handed, with its positions.

        Args:
            index: The item's number.
        """
        return self._started([index]).network(0) if self._played is None else self._played[self._number(index)][1]

    def _started(self, indices: Sequence[int]) -> Simulator:
        episodes = [self._number(index) for index in indices]
        networks = self._settings.given_networks(episodes)
        simulator = Simulator(self._settings, len(episodes))
        simulator.reset(simulator.all_rows, [self._seed] * len(episodes), networks, episodes)
        return simulator

    def _number(self, index: int) -> int:
        if not -self._size <= (number := operator.index(index)) < self._size:
            raise IndexError(f"there is no item {number} in a dataset of {self._size}")
        return number % self._size


def _arrays(simulator: Simulator) -> dict[str, np.ndarray]:
    return {
        "gain": simulator.known.gain,
        "true_gain": without_lone_band(simulator.channel.true),
        "weights": simulator.weights,
        **simulator.channel.known_antennas,
        **({"true_channels": simulator.channel.antennas["channels"]} if simulator.settings.n_antennas else {}),
        "snr_gap_db": 10.0 * np.log10(simulator.channel.gaps),
    }


def _slots_along(
    policy: Any, settings: Settings, seed: int, size: int, n_each: int
) -> list[tuple[dict[str, Floats], Network]]:
    """`n_each` slots of one episode after another. Each episode has an offset of its own, so that any slot may come."""
    limits.check_memory(f"size={size}", size * (2000 + 24 * settings.n_bands * settings.n_links**2), "use fewer items")
    player = player_in(settings, named_or_suited(policy, settings), "policy")
    role, build, slots = role_of(player.traits, settings), Dump(player).copy, []
    for episode in range(-(-size // n_each)):
        match = Match(build, role.settings, seed, [episode], settings.given_networks([episode]), role.sampled)
        offset, simulator = np.random.default_rng([seed, episode]).random(), match.batch.simulator
        chosen = ((np.arange(n_each) + offset) * settings.episode_length / n_each).astype(int).tolist()
        with match.playing():
            for slot in range(chosen[-1] + 1):
                if slot in chosen:
                    slots.append(
                        ({name: part.copy() for name, part in _arrays(simulator).items()}, simulator.network(0))
                    )
                match.play_slot()
    return slots[:size]


def _is_env_id(source: Any) -> bool:
    """A file's name has a suffix, and an ID ends in its version."""
    if not isinstance(source, str):
        return False
    name = source.rpartition("/")[2].rpartition(":")[2]
    return "." not in name or re.search(r"-v\d+$", name) is not None
