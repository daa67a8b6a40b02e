"""The one simulator: a batch of episodes, in which powers become rates and the task moves the weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tin_gym._support import checks, streams
from tin_gym._support.batches import Tape, with_rows
from tin_gym._support.compile import kernel
from tin_gym._support.types import Bools, Floats, Ints, Keys
from tin_gym.channels.catalog import StoredScenario
from tin_gym.channels.channel import Channel, ChannelState, without_lone_band
from tin_gym.channels.effects import EffectContext
from tin_gym.envs.codings.cellular import CellularObservation
from tin_gym.envs.codings.observations import View, row_of
from tin_gym.envs.given_networks import check_fit
from tin_gym.envs.rewards import Transition, apply_reward
from tin_gym.envs.settings import Settings
from tin_gym.network import Network
from tin_gym.rates import rate_model_of
from tin_gym.tasks.base import MAX_WEIGHT, Memory, Outcome, Slot, Start
from tin_gym.tasks.checked import CheckedRule
from tin_gym.tasks.compiled import CompiledTask
from tin_gym.tasks.registry import BUILTIN_TASKS
from tin_gym.tasks.traffic import start_traffic
from tin_gym.v2x.channel import StreetChannel
from tin_gym.v2x.radio import uplink_sinrs
from tin_gym.v2x.scenario import StreetScenario

_NETWORKS_PER_EPISODE = 2**30  # Numbers networks by episode and slot, whatever happened in between.
_USUAL_MOVE_SLOTS = 100


class Simulator:
    """Runs `n_envs` independent episodes of one task. `per_link` asks for each link's exact term of the reward.

    State is replaced and never changed in place, so a `checkpoint` costs almost nothing. The one exception is
    what has been drawn ahead, which reads the same again.
    """

    channel: ChannelState
    channel_token: object
    known_gain: Floats  # `channel.known`, without the axis of a lone band. Powers here have none either.

    def __init__(self, settings: Settings, n_envs: int = 1, *, per_link: bool = False) -> None:
        settings.check_memory(n_envs)
        n_links, task = settings.n_links, settings.task
        self.settings, self.n_envs, self.all_rows = settings, n_envs, np.arange(n_envs)
        self.rate_model = rate_model_of(settings.rate_model, settings.sinr_cap_db)
        self._rule = task if type(task) in BUILTIN_TASKS.values() else CheckedRule(task)
        self._per_link, self._all_moving = per_link, np.ones(n_envs, np.bool_)
        self._first_weights = checks.link_vector("first_weights", task.first_weights(n_links), n_links, 0, MAX_WEIGHT)
        self._zeros = np.zeros((n_envs, n_links))
        self.weight_scale = checks.number("weight_scale", task.weight_scale(n_links), above=0.0)
        self._view = View(self._zeros, self._zeros, self._zeros, self.weight_scale)
        self._view.rate_model, self._view.period_slots = self.rate_model, task.period_slots
        # A built-in coding may keep notes of the slots before the last.
        self._note_taker: Any = settings.sees if type(settings.observation) is CellularObservation else None
        self._channel_model = _channel_of(settings)
        self.channel_moves = self._channel_model.varies or task.slots_per_network is not None

        self.started = False
        self.weights = self.last_power = self._last_weights = self._last_gain = self._zeros
        self.keys = np.zeros(n_envs, np.uint64)  # Each episode's first.
        self.memory: Memory = {}
        self._notes: Any = None
        self._traffic: Tape | None = None
        self._given: dict[int, Network] = {}
        self._networks: dict[int, Network] = {}
        self._roots = np.zeros(n_envs, np.uint64)
        self._episodes = np.full(n_envs, -1)
        # One shared clock, so that a step need not touch an array to count slots.
        self._clock, self._first_end, self._began = 0, 0, np.zeros(n_envs, np.int64)

    def checkpoint(self) -> dict[str, Any]:
        return vars(self).copy()

    def restore(self, checkpoint: dict[str, Any]) -> None:
        vars(self).update(checkpoint)

    @property
    def slots(self) -> Ints:
        """The slots that each env has run in its episode."""
        return self._clock - self._began

    @property
    def any_truncated(self) -> bool:
        return self._clock >= self._first_end

    @property
    def view(self) -> View:
        """What the schedulers know in this slot."""
        view = self._view
        view.gain, view.weights, view.last_power = self.known_gain, self.weights, self.last_power
        view.last_gain, view.last_weights = self._last_gain, self._last_weights
        view.gaps, view.streets, view.notes = self.channel.gaps, self.channel.streets, self._notes
        return view

    def change_length(self, settings: Settings) -> None:
        """Take settings that differ in the length of episodes alone. It holds for the running ones too."""
        self.settings, self._first_end = settings, int(self._began.min()) + settings.episode_length

    def network(self, row: int) -> Network:
        """The network as this env's scheduler knows it in this slot."""
        if row not in self._networks:
            scoring = self.settings.rate_model, self.settings.sinr_cap_db
            self._networks[row] = self.channel.known_networks().network(row, *scoring)
        return self._networks[row]

    def reset(
        self,
        rows: Ints,
        seeds: Sequence[int | None] | None = None,
        networks: Sequence[Network | None] = (),
        episodes: Sequence[int] | None = None,
    ) -> None:
        """Start the next episode of the given envs: the first of a new seed, or the one that `episodes` numbers.

        The other arguments have an entry for each of the rows, or none.
        """
        roots, numbers = self._roots[rows], self._episodes[rows] + 1
        if not self.started:  # Drawn only now, so that copies of a new env go their own ways.
            roots = np.random.default_rng().integers(2**64, size=len(rows), dtype=np.uint64)
        for n, seed in enumerate(seeds or ()):
            if seed is not None:
                roots[n], numbers[n] = streams.root_of(seed), 0
        if episodes is not None:
            numbers[:] = episodes
        for network in networks:
            if network is not None:
                self._check_given(network)

        keys = self._keys(roots, numbers * _NETWORKS_PER_EPISODE)
        channel = self._channel_model.start(keys, networks)
        peak_rates = self.rate_model.solo_rates(self._channel_model.peak_gains(channel)[:, None], channel.gaps)[:, 0]
        memory = self._rule.first_memory(Start(channel.mean, peak_rates))
        arrivals = self.settings.task.traffic
        traffic = None if arrivals is None else start_traffic(arrivals, keys, channel.networks(channel.mean))
        weights = self._first_weights[None].repeat(len(rows), axis=0)
        silence = np.zeros((len(rows), *self.settings.power_shape))
        notes = self._note_taker and self._note_taker.first_notes(*weights.shape)
        fresh: dict[str, Any] = {
            **{"channel": channel, "memory": memory, "_traffic": traffic, "weights": weights},
            **{"last_power": silence, "_last_weights": np.full(weights.shape, np.nan), "_notes": notes},
            **{"keys": keys, "_roots": roots, "_episodes": numbers, "_began": np.full(len(rows), self._clock)},
        }
        if len(rows) < self.n_envs:
            fresh = with_rows({name: getattr(self, name) for name in fresh}, rows, fresh)

        self._install(fresh.pop("channel"))
        vars(self).update(fresh)
        if len(rows) == self.n_envs:  # Nothing reads these rows of it, and the old gains need not be kept.
            self._last_gain = self.known_gain
        self._first_end = int(self._began.min()) + self.settings.episode_length
        if self._given or any(networks):
            given = self._given | dict(zip(rows.tolist(), networks or [None] * len(rows), strict=True))
            self._given = {row: kept for row, kept in given.items() if kept is not None}
        self.started = True

    def step(self, power: Floats, moving: Bools | None = None) -> tuple[Floats, dict[str, Floats]]:
        """Run one slot at these powers, which it keeps. Returns the reward's terms, [envs, links], and the info.

        Envs that are not `moving` stay in their slot, and their part of the result means nothing.
        """
        power = self.allowed(power)
        measured, outcome, terms = self._slot_at(power)
        memory = self.memory if outcome.memory is None else outcome.memory
        if moving is None:
            self.end_slot(outcome.weights, power)
            self.memory = memory
        else:
            self._end_some_slots(moving, outcome.weights, power, memory)
        return terms, {**measured, "power": power.copy(), **(outcome.info or {})}

    def allowed(self, power: Floats) -> Floats:
        """The powers without those of links that the task keeps silent."""
        if not self.settings.task.silences_idle:
            return power
        return power * (self.weights > 0.0).reshape(self.n_envs, *(1,) * (power.ndim - 2), -1)

    def reward_terms_at(self, power: Floats) -> Floats:
        """What this slot would pay at these powers. Nothing changes."""
        return self._slot_at(self.allowed(power))[2]

    def info_shapes(self) -> dict[str, tuple[int, ...]]:
        """The keys that a slot's info has beside the rates and the power, with one env's shapes."""
        task, weights, silence = self.settings.task, self.weights, self._zeros
        uplinks = {"uplink_rates": np.zeros((self.n_envs, self.settings.n_bands))} if self.settings.on_streets else {}
        if type(task) in BUILTIN_TASKS.values() and isinstance(task, CompiledTask):
            keys = task.info_keys
        else:
            slot = Slot(weights, silence, silence, self.arrivals(), self.memory, False, **uplinks)
            keys = tuple(self._rule.advance(slot).info or ())
        return {**dict.fromkeys(uplinks, (self.settings.n_bands,)), **dict.fromkeys(keys, weights.shape[1:])}

    def arrivals(self) -> Floats:
        """What the task's traffic brings in this slot."""
        return self._zeros if self._traffic is None else self._traffic.read(self.slots)[:, 0]

    def end_slot(self, next_weights: Floats, power: Floats, moving: Bools | None = None) -> None:
        """Move on to the next slot. If the channel fails to, nothing changes."""
        gain = self.known_gain
        if self.channel_moves:
            self._install(self._next_channel(self._all_moving if moving is None else moving))
        self._last_gain, self._last_weights = gain, self.weights
        self.weights, self.last_power = next_weights, power
        self._clock += 1
        if self._note_taker:
            self._notes = self._note_taker.remember(self.view)

    def _slot_at(self, power: Floats) -> tuple[dict[str, Floats], Outcome, Floats]:
        channel, weights, arrivals = self.channel, self.weights, self.arrivals()
        by_band, power = (power[:, None], power) if power.ndim == 2 else (power, power.sum(axis=1))
        rates = self.rate_model.rates(channel.true, by_band, channel.gaps)
        measured, uplink_rates = {"rates": rates}, None
        if channel.streets is not None:
            sinrs = uplink_sinrs(channel.streets.slow.gain, channel.streets.fading, by_band)
            measured["uplink_rates"] = uplink_rates = self.rate_model.solo_rates(sinrs, channel.gaps)
        outcome = self._rule.advance(Slot(weights, power, rates, arrivals, self.memory, self._per_link, uplink_rates))
        if self.settings.reward is None:
            return measured, outcome, outcome.reward
        arrivals = arrivals if outcome.arrivals is None else outcome.arrivals
        transition = Transition(weights, power, rates, arrivals, outcome.weights)
        return measured, outcome, apply_reward(self.settings.reward, transition)

    def _end_some_slots(self, moving: Bools, next_weights: Floats, power: Floats, memory: Memory) -> None:
        held = np.flatnonzero(~moving)
        names = "weights", "last_power", "memory", "_last_weights", "_last_gain"
        before = {name: row_of(getattr(self, name), held) for name in names}
        self._began = self._began + ~moving  # The clock moves on, and their count of slots must not.
        self.end_slot(next_weights, power, moving)
        self.memory, self._first_end = memory, int(self._began.min()) + self.settings.episode_length
        vars(self).update(with_rows({name: getattr(self, name) for name in names}, held, before))

    def _next_channel(self, moving: Bools) -> ChannelState:
        model, channel, lifetime = self._channel_model, self.channel, self.settings.task.slots_per_network
        if lifetime is None:
            return model.advance(channel, self._clock + 1 - self._began)
        ages, rows, numbers = _due_networks(self._clock + 1, self._began, self._episodes, moving, lifetime)
        if model.varies and len(rows) < self.n_envs:
            channel = model.advance(channel, ages)
        if not len(rows):
            return channel
        given = [self._given.get(row) for row in rows.tolist()] if self._given else ()
        drawn = model.start(self._keys(self._roots[rows], numbers), given)
        return drawn if len(rows) == self.n_envs else with_rows(channel, rows, drawn)

    def _install(self, channel: ChannelState) -> None:
        if channel is not getattr(self, "channel", None):
            self.channel, self.known_gain, self._networks = channel, without_lone_band(channel.known), {}
            self.channel_token = object()  # Tells that the channel changed, without keeping the old one alive.

    def _keys(self, roots: Keys, numbers: Ints) -> Keys:
        return streams.network_keys(roots, numbers, streams.split_code(self.settings.split))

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
        check_fit("options['network']", network, self.settings.n_bands, self.settings.sinr_cap_db)


def _channel_of(settings: Settings) -> Channel | StreetChannel:
    scenario, networks, variation = settings.scenario, settings.networks, settings.variation
    sizes = settings.n_links, settings.n_bands
    if isinstance(scenario, StreetScenario):
        return StreetChannel(scenario, *sizes, settings.task.period_slots or _USUAL_MOVE_SLOTS, variation.slot_s)
    source = scenario if networks is None else StoredScenario(n_links=settings.n_links, networks=networks)
    return Channel(source, EffectContext(variation.slot_s, scenario), variation, *sizes, settings.network_slots)


@kernel
def _due_networks(clock: int, began: Ints, episodes: Ints, moving: Bools, lifetime: int) -> tuple[Ints, Ints, Ints]:
    """Each network's age; the envs whose network has had its time; their next ones' numbers."""
    ages, rows, numbers = np.empty_like(began), np.empty_like(began), np.empty_like(began)
    count = 0
    for env in range(len(began)):
        slot = clock - began[env]
        ages[env] = slot % lifetime
        if ages[env] == 0 and moving[env]:
            ages[env] = lifetime - 1  # It is replaced, so it need not move.
            rows[count], numbers[count] = env, episodes[env] * _NETWORKS_PER_EPISODE + slot // lifetime
            count += 1
    return ages, rows[:count], numbers[:count]
