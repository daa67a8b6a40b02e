"""The one simulator: a batch of episodes, in which powers become rates and the task moves the weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tin_gym._support import checks, streams
from tin_gym._support.batches import rows_of, summed_over_bands, with_band_axis, with_rows, without_lone_band
from tin_gym._support.compile import kernel
from tin_gym._support.outputs import Memory
from tin_gym._support.tape import Tape
from tin_gym._support.types import Bools, Floats, Ints, Keys
from tin_gym.channels.catalog import StoredScenario
from tin_gym.channels.channel import Channel
from tin_gym.channels.effects import EffectContext
from tin_gym.channels.history import ChannelWithHistory
from tin_gym.channels.model import ChannelModel, ChannelState
from tin_gym.envs.episodes import EpisodeSettings
from tin_gym.envs.given_networks import check_network_option
from tin_gym.envs.rewards import Transition, apply_reward
from tin_gym.network import Network
from tin_gym.rates import rate_model_of
from tin_gym.tasks.base import MAX_WEIGHT, Outcome, Slot, Start
from tin_gym.tasks.checked import CheckedRule, check_info_key
from tin_gym.tasks.compiled import offers_kernel
from tin_gym.tasks.traffic import start_traffic
from tin_gym.view import View

Info = dict[str, np.ndarray]

_NETWORKS_PER_EPISODE = 2**30  # Networks are numbered by episode and slot, whatever happened in between.
_UNIFORMS_START = 1 << 42  # Past the subkeys that a scenario takes from the same key.


class Simulator:
    """Runs a batch of independent episodes of one task, a slot at a time. A protocol may read it, and must not step it.

    Gains are [envs, bands, K, K] and powers [envs, bands, K], also with one band. State is replaced and never changed
    in place, so a `checkpoint` costs almost nothing. The one exception is what has been drawn ahead, which reads the
    same again.

    Args:
        settings: What the episodes are.
        n_envs: The size of the batch.
        per_link: Whether each link's exact term of the reward is needed, and not only their sum.
    """

    channel: ChannelState  #: This slot's `true` and `known` gains.
    weights: Floats  #: [envs, K], this slot's weights.

    def __init__(self, settings: EpisodeSettings, n_envs: int = 1, *, per_link: bool = False) -> None:
        settings.check_memory(n_envs)
        n_links, task = settings.n_links, settings.task
        self.settings, self.n_envs, self.all_rows = settings, n_envs, np.arange(n_envs)
        self.rate_model = rate_model_of(settings.rate_model, settings.sinr_cap_db)
        self.data_share = settings.data_share  #: What `round_cost` leaves of a slot, and so of every rate.
        self.weight_scale = checks.number("weight_scale", task.weight_scale(n_links), above=0.0)
        self._first_weights = checks.link_vector("first_weights", task.first_weights(n_links), n_links, 0, MAX_WEIGHT)
        self._rule: Any = task if offers_kernel(task) else CheckedRule(task)
        self._per_link = per_link
        self._channel_model = _channel_model_of(settings)
        if settings.csi_history:
            self._channel_model = ChannelWithHistory(self._channel_model, settings.csi_history)
        self.channel_moves = self._channel_model.varies or task.slots_per_network is not None
        self._zeros, self._all_moving = np.zeros((n_envs, n_links)), np.ones(n_envs, np.bool_)

        self.required_info_keys: set[str] | None = None  # If given, a slot whose info has other keys is refused.
        self.started = False
        self.memory: Memory = {}
        self.keys = np.zeros(n_envs, np.uint64)  # The key of each episode's first network.
        self._roots = np.zeros(n_envs, np.uint64)  # What each env's seed became.
        self._episodes = np.full(n_envs, -1)
        self._traffic: Tape | None = None
        self._given: dict[int, Network] = {}
        # One clock serves all envs, so that a step need not touch an array to count slots.
        self._clock, self._began = 0, np.zeros(n_envs, np.int64)

    def checkpoint(self) -> dict[str, Any]:
        """What `restore` needs to undo the calls that follow."""
        return vars(self).copy()

    def restore(self, checkpoint: dict[str, Any]) -> None:
        """Go back to a checkpoint."""
        vars(self).update(checkpoint)

    @property
    def slots(self) -> Ints:
        """[envs], the slots that each env has run in its episode."""
        return self._count_slots()

    @property
    def last_power(self) -> Floats:
        """[envs, bands, K], the last slot's shares of full power."""
        return with_band_axis(self._last_power, 3)

    @property
    def view(self) -> View:
        """A new view of what can be known in this slot.

        The simulator keeps none, because the two would refer to each other and hold their memory after the env is gone.
        """
        settings = self.settings
        view = View(self._zeros, self._zeros, self._zeros, self.weight_scale, rate_model=self.rate_model)
        view.period_slots, view.csi_delay_slots = settings.task.period_slots, settings.variation.csi_delay_slots
        view.network, view.uniforms, view.slot = self.network, self.uniforms, self._count_slots
        view.network_age = self._network_ages
        return self.updated(view)

    def updated(self, view: View) -> View:
        """Bring one of this simulator's views up to date, which is quicker than making a new one."""
        view.gain, view.gaps, view.channel = self.known_gain, self.channel.gaps, self.channel.shown
        view.weights, view.last_power = self.weights, self._last_power
        view.last_gain, view.last_weights, view.last_rates = self._last_gain, self._last_weights, self._last_rates
        if (history := self.channel.history) is not None:
            view.history = history.gains[:, :, 0] if self.settings.n_bands == 1 else history.gains
        if shown := self.settings.task.shown:
            view.task = {name: self.memory[name] for name in shown}
        return view

    def network(self, row: int) -> Network:
        """One env's network as it is known in this slot."""
        if row not in self._networks:
            networks = self.channel.known_networks()
            self._networks[row] = networks.network(row, self.settings.rate_model, self.settings.sinr_cap_db)
        return self._networks[row]

    def uniforms(self, count: int) -> Floats:
        """[envs, count] random numbers between 0 and 1, which follow from each env's episode and slot alone."""
        draws = np.empty((self.n_envs, checks.integer("the count of uniforms", count)))
        _fill_uniforms(self.keys, self.slots, draws)
        return draws

    def reset(
        self,
        rows: Ints,
        seeds: Sequence[int | None] | None = None,
        networks: Sequence[Network | None] = (),
        episodes: Sequence[int] | None = None,
    ) -> None:
        """Start a new episode in some envs. If this raises, nothing has changed.

        Args:
            rows: The envs. Each other argument has an entry for each of them, if it is given.
            seeds: A number starts that seed's first episode, and None goes on to the env's next episode.
            networks: Networks to run on, in place of those that would be drawn.
            episodes: The numbers of the seeds' episodes to start, in place of the first or the next.
        """
        roots, numbers = self._roots[rows], self._episodes[rows] + 1
        if not self.started:  # Drawn only now, so that copies of a new env go their own ways.
            roots = np.random.default_rng().integers(2**64, size=len(rows), dtype=np.uint64)
        for place, seed in enumerate(seeds or ()):
            if seed is not None:
                roots[place], numbers[place] = streams.root_of(seed), 0
        if episodes is not None:
            numbers[:] = episodes
        for network in networks:
            if network is not None:
                check_network_option(network, self.settings)

        fresh = self._first_slot(self._keys(roots, numbers * _NETWORKS_PER_EPISODE), networks)
        fresh |= {"_roots": roots, "_episodes": numbers, "_began": np.full(len(rows), self._clock)}
        if len(rows) < self.n_envs:
            fresh = with_rows({name: getattr(self, name) for name in fresh}, rows, fresh)
        self._install(fresh.pop("channel"))
        vars(self).update(fresh)
        if self._given or any(networks):
            given = self._given | dict(zip(rows.tolist(), networks or [None] * len(rows), strict=True))
            self._given = {row: kept for row, kept in given.items() if kept is not None}
        self.started = True

    def step(self, power: Floats, moving: Bools | None = None) -> tuple[Floats, Info]:
        """Run one slot at these powers, and keep their array. If this raises, nothing has changed.

        Envs that are not `moving` stay in their slot, and their part of the result means nothing.

        Returns:
            Each link's term of the reward, [envs, K], and the info as users get it.
        """
        power = self.allowed(power)
        terms, info, outcome = self._slot_at(power)
        if self.required_info_keys and info.keys() != self.required_info_keys:
            raise ValueError(
                f"the info keys were {sorted(self.required_info_keys)} and have changed; keep them the same"
            )
        memory = self.memory if outcome.memory is None else outcome.memory
        if moving is None:
            self.end_slot(outcome.weights, without_lone_band(power), info["rates"].copy())
            self.memory = memory
        else:
            self._end_some_slots(moving, outcome.weights, without_lone_band(power), info["rates"].copy(), memory)
        return terms, info

    def allowed(self, power: Floats) -> Floats:
        """The powers without those of links that the task keeps silent."""
        return power * (self.weights > 0.0)[:, None] if self.settings.task.silences_idle else power

    def reward_terms_at(self, power: Floats) -> Floats:
        """What this slot would pay each link at these powers, [envs, K]. Nothing changes."""
        return self._slot_at(self.allowed(power))[0]

    def info_shapes(self) -> tuple[dict[str, tuple[int, ...]], dict[str, tuple[int, ...]]]:
        """The shapes of one env's arrays in a slot's info: first those that the channel adds, then the task's."""
        silence = np.zeros(self.last_power.shape)
        of_channel = self._channel_model.slot_arrays(self.channel, silence, self.rate_model)
        for name in of_channel:
            check_info_key("the channel", name)
        if isinstance(self._rule, CheckedRule):
            slot = Slot(self.weights, self._zeros, self._zeros, self.arrivals(), self.memory, False, channel=of_channel)
            of_task = {name: values.shape[1:] for name, values in (self._rule.advance(slot).info or {}).items()}
        else:
            of_task = dict.fromkeys(self._rule.info_keys, (self.settings.n_links,))
        for name in of_task:
            check_info_key(type(self.settings.task).__name__, name, *of_channel)
        return {name: values.shape[1:] for name, values in of_channel.items()}, of_task

    def arrivals(self) -> Floats:
        """What the task's traffic brings in this slot, [envs, K]."""
        return self._zeros if self._traffic is None else self._traffic.read(self.slots)[:, 0]

    def end_slot(self, next_weights: Floats, power: Floats, rates: Floats, moving: Bools | None = None) -> None:
        """Move on to the next slot, and keep these arrays for the view. If the channel fails, nothing changes."""
        gain = self.known_gain
        if self.channel_moves:
            self._install(self._next_channel(self._all_moving if moving is None else moving))
        self._last_gain, self._last_weights, self._last_rates = gain, self.weights, rates
        self.weights, self._last_power = next_weights, power
        self._clock += 1

    def _count_slots(self) -> Ints:
        return self._clock - self._began

    def _network_ages(self) -> Ints:
        lifetime = self.settings.task.slots_per_network
        return self.slots if lifetime is None else self.slots % lifetime

    def _first_slot(self, keys: Keys, networks: Sequence[Network | None]) -> dict[str, Any]:
        """The attributes of new episodes, by name."""
        task, channel = self.settings.task, self._channel_model.start(keys, networks)
        peak_rates = self.rate_model.solo_rates(self._channel_model.peak_gains(channel)[:, None], channel.gaps)[:, 0]
        memory = self._rule.first_memory(Start(channel.mean, peak_rates))
        for name in task.shown:
            checks.one_of(f"key in {type(task).__name__}.shown", name, memory)
        traffic = None if task.traffic is None else start_traffic(task.traffic, keys, channel.networks(channel.mean))
        weights = self._first_weights[None].repeat(len(keys), axis=0)
        return {
            "keys": keys,
            "channel": channel,
            "weights": weights,
            "memory": memory,
            "_last_power": np.zeros((len(keys), *self.settings.power_shape)),
            "_last_gain": without_lone_band(channel.known),
            "_last_weights": np.full(weights.shape, np.nan),
            "_last_rates": np.zeros(weights.shape),
            "_traffic": traffic,
        }

    def _slot_at(self, power: Floats) -> tuple[Floats, Info, Outcome]:
        """The reward's terms, the info and the task's outcome, if the links sent at these powers."""
        channel, weights, arrivals = self.channel, self.weights, self.arrivals()
        rates = self.rate_model.rates(channel.true, power, channel.gaps)
        if self.data_share < 1.0:
            rates *= self.data_share
        of_channel = self._channel_model.slot_arrays(channel, power, self.rate_model)
        total_power = summed_over_bands(power)
        slot = Slot(weights, total_power, rates, arrivals, self.memory, self._per_link, channel=of_channel)
        outcome = self._rule.advance(slot)
        info = {"rates": rates, "power": without_lone_band(power).copy(), **of_channel, **(outcome.info or {})}
        if self.settings.reward is None:
            return outcome.reward, info, outcome
        arrivals = arrivals if outcome.arrivals is None else outcome.arrivals
        transition = Transition(weights, total_power, rates, arrivals, outcome.weights)
        return apply_reward(self.settings.reward, transition), info, outcome

    def _end_some_slots(
        self, moving: Bools, next_weights: Floats, power: Floats, rates: Floats, memory: Memory
    ) -> None:
        """End every slot, and then give the envs that are not moving their old state back."""
        held = np.flatnonzero(~moving)
        names = "weights", "_last_power", "memory", "_last_gain", "_last_weights", "_last_rates"
        before = {name: rows_of(getattr(self, name), held) for name in names}
        self._began = self._began + ~moving  # The clock moves on, and their count of slots must not.
        self.end_slot(next_weights, power, rates, moving)
        self.memory = memory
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
            self.channel, self.known_gain = channel, without_lone_band(channel.known)
            self._networks: dict[int, Network] = {}
            self.channel_token = object()  # Lets others tell that the channel changed, without keeping the old alive.

    def _keys(self, roots: Keys, numbers: Ints) -> Keys:
        return streams.network_keys(roots, numbers, streams.split_code(self.settings.split))


def info_of_one_env(info: Info) -> dict[str, Any]:
    """The info of a batch of one, as a single env gives it."""
    return {name: values[0] if values.ndim > 1 else values.item() for name, values in info.items()}


def _channel_model_of(settings: EpisodeSettings) -> ChannelModel:
    scenario, networks, variation = settings.scenario, settings.networks, settings.variation
    sizes = settings.n_links, settings.n_bands
    if scenario.has_own_channel:
        return scenario.channel(*sizes, variation.slot_s, settings.task.period_slots)
    source = scenario if networks is None else StoredScenario(n_links=settings.n_links, networks=networks)
    return Channel(source, EffectContext(variation.slot_s, scenario), variation, *sizes, settings.network_slots)


@kernel
def _due_networks(clock: int, began: Ints, episodes: Ints, moving: Bools, lifetime: int) -> tuple[Ints, Ints, Ints]:
    """The age of each env's network, the envs that are due for a new one, and the numbers of their new networks."""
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


@kernel
def _fill_uniforms(keys: Keys, slots: Ints, draws: Floats) -> None:
    for env in range(draws.shape[0]):
        key = streams.subkey(keys[env], _UNIFORMS_START + slots[env])
        for place in range(draws.shape[1]):
            draws[env, place] = streams.uniform(key, place)
