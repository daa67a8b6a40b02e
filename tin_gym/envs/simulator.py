"""The one simulator. State is batch-first; the Gymnasium, SB3 and PettingZoo envs are faces on it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks, streams
from tin_gym._support.compile import inline_kernel, kernel
from tin_gym._support.types import Bools, Floats, Ints, Keys
from tin_gym.channels.catalog import StoredScenario
from tin_gym.channels.effects import EffectContext
from tin_gym.channels.scenarios import NetworkBatch, Scenario
from tin_gym.channels.varying import VaryingChannel
from tin_gym.envs import tasks
from tin_gym.envs.codings.actions import ACTIONS
from tin_gym.envs.codings.observations import View
from tin_gym.envs.rewards import Transition, apply_reward
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.rates import batch_rates, capacity

_NETWORKS_PER_EPISODE = 2**30  # Numbers networks by episode and slot, whatever happened in between.
_NEVER = 2**62


class Simulator:
    """Steps `n_envs` independent episodes of one task. `per_link` asks for exact shares of the reward."""

    def __init__(self, settings: Settings, n_envs: int = 1, *, per_link: bool = False) -> None:
        settings.check_memory(n_envs)
        n_links, task = settings.n_links, settings.task
        self.settings, self.n_envs = settings, n_envs
        self.action_space = settings.action.space(n_links)
        self.observation_space = settings.observation.space(n_links)
        self.all_rows = np.arange(n_envs)
        self.started = False

        self._source: Scenario = settings.scenario
        if settings.networks is not None:
            self._source = StoredScenario(n_links=n_links, networks=settings.networks)
        self._rule = tasks.make_rule(task, n_envs, n_links, per_link)
        self._known = NetworkBatch.empty(n_envs, n_links)
        self.true_gain = np.zeros_like(self._known.gain) if settings.variation.active else self._known.gain
        self.gaps = np.ones(n_envs)
        self._channels: dict[int, VaryingChannel] = {}
        self._given: dict[int, Network] = {}
        self._cached_networks: dict[int, Network] = {}
        zeros = np.zeros((2, n_envs, n_links))
        self.view = View(self._known.gain, zeros[0], zeros[1], self._rule.weight_scale)

        self._roots = np.random.default_rng().integers(2**64, size=n_envs, dtype=np.uint64)
        self._episodes = np.full(n_envs, -1)
        # One shared clock, so that a step need not touch an array to count slots.
        self._clock, self._first_end, self._began = 0, 0, np.zeros(n_envs, np.int64)

        self._action_shape = self.action_space.shape
        self._trusts_powers = type(settings.action) in ACTIONS.values()
        self._gdof = settings.rate_model == "gdof"
        self._slots_per_network = task.slots_per_network if isinstance(task, tasks.FixedTask) else _NEVER
        self._has_queues = isinstance(task, tasks.QueueTask)

    @property
    def slots(self) -> Ints:
        """The slots that each env has run in its episode."""
        return self._clock - self._began

    @property
    def any_truncated(self) -> bool:
        return self._clock >= self._first_end

    @property
    def truncated(self) -> Bools:
        return self.slots >= self.settings.episode_length

    def reset(
        self,
        rows: Ints,
        seeds: Sequence[int | None] | None = None,
        network: Network | None = None,
        episode: int | None = None,
    ) -> None:
        """Start the next episode of the given envs: the first of a new seed, or the one numbered `episode`."""
        roots, episodes = self._roots[rows], self._episodes[rows] + 1
        for n, seed in enumerate(seeds or ()):
            if seed is not None:
                roots[n], episodes[n] = streams.root_of(seed), 0
        if episode is not None:
            episodes[:] = episode
        if network is not None:
            self._check_given(network)

        # Whatever can fail is built aside before any state changes.
        keys = self._keys(roots, episodes * _NETWORKS_PER_EPISODE)
        drawn, channels = self._draw(keys, [network] * len(rows))
        self._rule.start(rows, keys, drawn, self._peak_rates(drawn))

        self._install(rows, drawn, channels)
        for row in rows.tolist() if self._given or network is not None else ():
            if network is None:
                self._given.pop(row, None)
            else:
                self._given[row] = network
        self._roots[rows], self._episodes[rows], self._began[rows] = roots, episodes, self._clock
        self._first_end = int(self._began.min()) + self.settings.episode_length
        self.view.weights[rows] = self._rule.first_weights
        self.view.last_power[rows] = 0.0
        self.started = True

    def checked_action(self, action: ArrayLike, leading: tuple[int, ...]) -> Floats:
        """A float64 copy of the action, if it has the action space's shape after the `leading` axes."""
        if type(action) is np.ndarray and action.dtype.kind in "biuf":  # Most actions, without the slower checks.
            array = action.astype(np.float64, "C")
        else:
            array = checks.real_array("action", action).copy()
        expected = leading + (self._action_shape or ())
        if array.shape != expected:
            raise ValueError(f"action has shape {array.shape}; this env takes shape {expected}")
        return array

    def step(self, actions: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Run one slot. Returns each link's share of the reward, and the info; all [envs, links] and new."""
        view, settings = self.view, self.settings
        power = settings.action.decode(actions, view.gain)
        if not self._trusts_powers:
            power = self._checked_power(power)
        rates = batch_rates(self.true_gain, power, self.gaps, self._gdof)
        layers = self._rule.advance(view.weights, power, rates)
        next_weights = layers[tasks.NEXT_WEIGHTS]
        if settings.reward is None:
            shares = layers[tasks.REWARD]
        else:
            slot = Transition(view.weights, power, rates, layers[tasks.ARRIVALS], next_weights)
            shares = apply_reward(settings.reward, slot)

        view.weights, view.last_power = next_weights, power
        self._clock += 1
        info = {"rates": rates, "power": power.copy()}
        if self._has_queues:
            self._rule.next_slot()  # type: ignore[union-attr]
            info["arrivals"], info["backlog"] = layers[tasks.ARRIVALS], next_weights.copy()
            info["served"], info["dropped"] = layers[tasks.SERVED], layers[tasks.DROPPED]
        if self._channels or self._slots_per_network != _NEVER:
            self._move_channels()
        return shares, info

    def observe(self) -> Any:
        return self.settings.observation.encode(self.view)

    def network(self, row: int) -> Network:
        """The network as this env's scheduler knows it in this slot."""
        if row not in self._cached_networks:
            self._cached_networks[row] = self._known.network(row)
        return self._cached_networks[row]

    def action_for(self, row: int, power: ArrayLike) -> np.ndarray:
        shares = checks.link_vector("power", power, self.settings.n_links, high=1.0)
        return self.settings.action.encode(shares[None], self.view.gain[row : row + 1])[0]

    def _check_given(self, network: object) -> None:
        if not isinstance(network, Network):
            raise ValueError(f"options['network'] is a {type(network).__name__}; pass a tin_gym.Network")
        if self.settings.variation.trace is not None:
            raise ValueError("options['network'] cannot replace a trace; make the env without trace=")
        if network.n_links != self.settings.n_links:
            raise ValueError(
                f"options['network'] has {network.n_links} links and this env has {self.settings.n_links}; "
                f"make the env with n_links={network.n_links}"
            )

    def _checked_power(self, power: ArrayLike) -> Floats:
        shares = checks.real_array("the decoded power", power).copy()
        if shares.shape != self.view.weights.shape:
            raise ValueError(f"the decoded power has shape {shares.shape}; return {self.view.weights.shape}")
        return checks.in_range("the decoded power", shares, high=1.0)

    def _keys(self, roots: Keys, numbers: Ints) -> Keys:
        return streams.network_keys(roots, numbers, streams.split_code(self.settings.split))

    def _draw(self, keys: Keys, given: Sequence[Network | None]) -> tuple[NetworkBatch, list[VaryingChannel]]:
        drawn = NetworkBatch.empty(len(keys), self.settings.n_links)
        to_draw = np.arange(len(keys))
        if any(given):
            to_draw = to_draw[[network is None for network in given]]
            for n, network in enumerate(given):
                if network is not None:
                    drawn.put(n, network)
        if len(to_draw):
            self._source._fill(keys[to_draw], to_draw, drawn)
        variation = self.settings.variation
        if not variation.active:
            return drawn, []
        context = EffectContext(variation.slot_s, self.settings.scenario)
        return drawn, [VaryingChannel(variation, drawn.network(n), key, context) for n, key in enumerate(keys)]

    def _peak_rates(self, drawn: NetworkBatch) -> Floats:
        strongest = drawn.gain.diagonal(axis1=1, axis2=2).max(axis=1)
        if (trace := self.settings.variation.trace) is not None:
            strongest[:] = max(network.gain.diagonal().max() for network in trace)
        return _solo_rates(strongest, drawn.scalars, self._gdof)

    def _install(self, rows: Ints, drawn: NetworkBatch, channels: list[VaryingChannel]) -> None:
        if len(rows) == self.n_envs and not channels:  # Every env at once: adopt the arrays, copy nothing.
            self._known = drawn
            self.true_gain = self.view.gain = drawn.gain
        else:
            for mine, new in zip(self._known, drawn, strict=True):
                mine[rows] = new
        _mark_changed(rows, self._known.scalars, self.gaps, self.view._stale)
        self._cached_networks.clear()
        for row, channel in zip(rows.tolist() if channels else (), channels, strict=True):
            self._channels[row] = channel
            self._show(row, channel)

    def _move_channels(self) -> None:
        if self._channels:
            for row, channel in self._channels.items():
                channel.advance()
                self._show(row, channel)
            self.view._stale[:] = True
            self._cached_networks.clear()
        if self._slots_per_network != _NEVER:
            rows, numbers = _due_networks(self._clock, self._began, self._episodes, self._slots_per_network)
            if len(rows):
                given = [self._given.get(row) for row in rows.tolist()] if self._given else ()
                self._install(rows, *self._draw(self._keys(self._roots[rows], numbers), given))

    def _show(self, row: int, channel: VaryingChannel) -> None:
        self.true_gain[row], self._known.gain[row] = channel.true, channel.known
        if (positions_m := channel.positions_m) is not None:
            self._known.positions_m[row] = positions_m


@kernel
def _solo_rates(direct_gains: Floats, scalars: Floats, gdof: bool) -> Floats:
    rates = np.empty(len(direct_gains))
    for env, gain in enumerate(direct_gains):
        rates[env] = math.log2(max(1.0, gain)) if gdof else capacity(gain / 10.0 ** (scalars[env, 0] / 10.0))
    return rates


@kernel
def _mark_changed(rows: Ints, scalars: Floats, gaps: Floats, stale: Bools) -> None:
    for row in rows:
        gaps[row], stale[row] = 10.0 ** (scalars[row, 0] / 10.0), True


@kernel
def _due_networks(clock: int, began: Ints, episodes: Ints, slots_per_network: int) -> tuple[Ints, Ints]:
    rows = np.flatnonzero((clock - began) % slots_per_network == 0)
    return rows, episodes[rows] * _NETWORKS_PER_EPISODE + (clock - began[rows]) // slots_per_network


@inline_kernel
def total_reward(shares: Floats, env: int) -> float:
    total = 0.0
    for link in range(shares.shape[1]):
        total += shares[env, link]
    return total


@kernel
def total_rewards(shares: Floats) -> Floats:
    totals = np.empty(len(shares))
    for env in range(len(shares)):
        totals[env] = total_reward(shares, env)
    return totals
