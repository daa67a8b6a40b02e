"""The one simulator: a batch of episodes, in which powers become rates and the task moves the weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks, streams
from tin_gym._support.batches import (
    rows_of,
    summed_over_bands,
    taking_rows,
    with_band_axis,
    with_rows,
    without_lone_band,
)
from tin_gym._support.failures import calls
from tin_gym._support.outputs import Memory, copied
from tin_gym._support.parts import declared
from tin_gym._support.tape import Tape
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.antennas.beams import Sent, gains_under, send
from tin_gym.antennas.channel import AntennaChannel
from tin_gym.channels.catalog import StoredScenario
from tin_gym.channels.channel import Channel
from tin_gym.channels.effects import EffectContext
from tin_gym.channels.history import ChannelWithHistory
from tin_gym.channels.model import ChannelModel, ChannelState
from tin_gym.envs.episodes import EpisodeSettings
from tin_gym.envs.given_networks import check_network_option
from tin_gym.envs.power_limits import IdleAreSilent, LimitState, RunningLimits, limited
from tin_gym.envs.rewards import Transition, apply_reward
from tin_gym.envs.state import LIMIT_STREAMS, PROTOCOL_STREAM, Episodes, KnownChannel, Moment, SlotState
from tin_gym.network import Network
from tin_gym.rates import rate_model_of
from tin_gym.tasks.base import MAX_WEIGHT, Outcome, Slot, Start, Task
from tin_gym.tasks.checked import CheckedRule, check_info_key
from tin_gym.tasks.compiled import offers_kernel
from tin_gym.tasks.traffic import start_traffic
from tin_gym.view import View

Info = dict[str, np.ndarray]

_BEFORE_RESET: Any = None
_NETWORKS_PER_EPISODE = 2**30  # Networks are numbered by episode and slot, whatever happened in between.


class Simulator:
    """Runs a batch of independent episodes of one task, a slot at a time. A protocol may read it, and must not step it.

    Gains are [envs, bands, K, K] and powers [envs, bands, K], also with one band.

    Args:
        settings: What the episodes are.
        n_envs: The size of the batch.
        per_link: Whether each link's exact term of the reward is needed, and not only their sum.
        steps_per_slot: How often the `clock` ticks in a slot.
    """

    def __init__(
        self, settings: EpisodeSettings, n_envs: int = 1, *, per_link: bool = False, steps_per_slot: int = 1
    ) -> None:
        settings.check_memory(n_envs)
        task = settings.task
        self.settings, self.n_envs, self.all_rows = settings, n_envs, np.arange(n_envs)
        self.rate_model = rate_model_of(settings.rate_model, settings.sinr_cap_db)
        self.data_share = settings.data_share  #: What `round_cost` leaves of a slot, and so of every rate.
        self._first_weights, self.weight_scale = _weights_of(task, settings.n_links)
        is_trusted = offers_kernel(task) or declared(task, "is_pure", ("advance", "first_memory"))
        self._rule: Any = task if is_trusted else CheckedRule(task)
        self._per_link, self._steps_per_slot = per_link, steps_per_slot
        self._channel_model = _channel_model_of(settings)
        if settings.csi_history:
            self._channel_model = ChannelWithHistory(self._channel_model, settings.csi_history)
        self.channel_moves = self._channel_model.varies or task.slots_per_network is not None
        limits = [*settings.power_limits, *[IdleAreSilent()] * bool(task.silences_idle)]
        self.limits = RunningLimits(limits, LIMIT_STREAMS) if limits else None
        self._zeros = np.zeros((n_envs, settings.n_links))
        blank = View(self._zeros, self._zeros, self._zeros, self.weight_scale, rate_model=self.rate_model)
        blank.period_slots, blank.csi_delay_slots = task.period_slots, settings.variation.csi_delay_slots
        blank.protocol, blank.steps_per_slot = settings.protocol_name, steps_per_slot
        blank.has_power_limits = bool(settings.power_limits)
        blank.slot, blank.step, blank.network_age = Moment.slots, Moment.steps_in_slot, Moment.network_ages
        self._blank_view = dict(vars(blank))

        self.clock = 0  #: The steps that the batch has taken.
        no_keys, zeros = np.zeros(n_envs, np.uint64), np.zeros(n_envs, np.int64)
        self.episodes = Episodes(no_keys, zeros - 1, no_keys, zeros, None)
        self.state: SlotState = _BEFORE_RESET
        self.known: KnownChannel = _BEFORE_RESET
        #: [envs, K], the weights over their scale that a player's links signal in this step, in place of the task's.
        self.signalled_weights: Floats | None = None
        #: The beams that the actions have chosen for this slot, [envs, K, antennas], or the name of the env's rule.
        self.beams: Any = settings.beams
        self._given: dict[int, Network] = {}  # The networks that a reset gave, by env.

    def checkpoint(self) -> tuple[Any, ...]:
        """What `restore` needs to undo the calls that follow."""
        return self.clock, self.episodes, self.state, self.known, self._given, self.beams

    def restore(self, checkpoint: tuple[Any, ...]) -> None:
        """Go back to a checkpoint."""
        self.clock, self.episodes, self.state, self.known, self._given, self.beams = checkpoint

    @property
    def started(self) -> bool:
        """Whether the envs have been reset."""
        return self.state is not None

    @property
    def channel(self) -> ChannelState:
        """This slot's `true` and `known` gains."""
        return self.state.channel

    @property
    def weights(self) -> Floats:
        """[envs, K], this slot's weights."""
        return self.state.weights

    @property
    def last_power(self) -> Floats:
        """[envs, bands, K], the last slot's shares of full power."""
        return with_band_axis(self.state.last_power, 3)

    @property
    def slots(self) -> Ints:
        """[envs], the slots that each env has run in its episode."""
        steps = self.clock - self.episodes.began
        return steps if self._steps_per_slot == 1 else steps // self._steps_per_slot

    @property
    def view(self) -> View:
        """What can be known in this slot, with the random numbers of the protocol."""
        return self.view_for(PROTOCOL_STREAM)

    def view_for(self, stream: int) -> View:
        """A new view of this slot, whose `uniforms` come from this stream."""
        state, known, task, episodes = self.state, self.known, self.settings.task, self.episodes
        channel = state.channel
        moment = Moment(self.clock, episodes.began, episodes.keys, self._steps_per_slot, task.slots_per_network, stream)
        view = self._blank_view.copy()
        view["gain"], view["network"], view["cache"] = known.gain, known.network, known.derived
        view["gaps"], view["channel"] = channel.gaps, channel.shown
        view["weights"], view["last_weights"] = state.weights, state.last_weights
        view["last_gain"], view["last_power"], view["last_rates"] = state.last_gain, state.last_power, state.last_rates
        view["max_power"], _, view["limits"] = state.limits
        view["moment"], view["uniforms"], view["memory"] = moment, moment.uniforms, {}
        view["task"] = {name: state.memory[name] for name in task.shown} if task.shown else {}
        if channel.antennas:
            view["antennas"], view["last_antennas"] = channel.known_antennas, state.last_antennas
            view["last_beams"], view["beams"] = state.last_beams, self.beams
        if (history := channel.history) is not None:
            view["history"] = history.gains[:, :, 0] if self.settings.n_bands == 1 else history.gains
            view["direct_history"] = history.direct
        return View.of(view)

    def network(self, row: int) -> Network:
        """One env's network as it is known in this slot."""
        return self.known.network(row)

    def uniforms(self, count: int) -> Floats:
        """[envs, count] random numbers between 0 and 1, which follow from each env's episode and slot alone."""
        return self.view.uniforms(count)

    def reset(
        self,
        rows: Ints,
        seeds: Sequence[int | None] | None = None,
        networks: Sequence[Network | None] = (),
        episodes: Sequence[int] | None = None,
    ) -> None:
        """Start a new episode in some envs.

        Args:
            rows: The envs. Each other argument has an entry for each of them, if it is given.
            seeds: A number starts that seed's first episode, and None goes on to the env's next episode.
            networks: Networks to run on, in place of those that would be drawn.
            episodes: The numbers of the seeds' episodes to start, in place of the first or the next.
        """
        roots, numbers = self.episodes.roots[rows], self.episodes.numbers[rows] + 1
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

        keys = self._keys(roots, numbers * _NETWORKS_PER_EPISODE)
        state, traffic = self._first_slot(self._new_channel(keys, networks), keys)
        started = Episodes(roots, numbers, keys, np.full(len(rows), self.clock), traffic)
        if len(rows) < self.n_envs:
            state = state._replace(limits=rows_of(self.state.limits, rows))  # They are asked anew below.
            started, state = with_rows((self.episodes, self.state), rows, (started, state))
        self.episodes, self.state, self.known = started, state, KnownChannel(state.channel, self.settings)
        if self.limits:
            self._update_limits(self.limits, rows, None)
        if self._given or any(networks):
            given = self._given | dict(zip(rows.tolist(), networks or [None] * len(rows), strict=True))
            self._given = {row: kept for row, kept in given.items() if kept is not None}

    def step(self, power: Floats, rows: Ints | None = None) -> tuple[Floats, Info]:
        """Run one slot at these powers, and keep their array.

        If `rows` lists only some envs, the others stay in their slot, and their part of the result means nothing.

        Returns:
            Each link's term of the reward, [envs, K], and the info as users get it.
        """
        before, rows = self.state, self.all_rows if rows is None else rows
        sent = self.send(self.allowed(power))
        terms, info, outcome = self._slot_at(sent)
        memory = before.memory if outcome.memory is None else outcome.memory
        self.end_slot(outcome.weights, memory, without_lone_band(sent.power), info["rates"].copy(), rows, sent)
        if self.limits:
            self._update_limits(self.limits, rows, before.limits)
        return terms, info

    def allowed(self, power: Floats) -> Floats:
        """The powers, with each link's at most its limit."""
        return power if self.limits is None else limited(power, self.state.limits.max_power)

    def send(self, power: Floats, envs: Ints | None = None) -> Sent:
        """The true gains under this slot's beams, and the powers after sharing. With `envs`, each is a case's env."""
        channel = self.state.channel
        if not channel.antennas:
            return Sent(channel.true, power, None)
        envs = self.all_rows if envs is None else envs
        return send(channel.true, channel.antennas, channel.known_antennas, power, self.beams, envs)

    def reward_terms_at(self, power: Floats) -> Floats:
        """What this slot would pay each link at these powers, [envs, K]. Nothing changes."""
        return self._slot_at(self.send(self.allowed(power)))[0]

    def reward_terms_of(self, envs: Ints, power: Floats, rates: Floats) -> Floats:
        """The same for a batch of cases, each with its env, its allowed powers and the rates that those give."""
        state, model, of_channel = self.state, self._channel_model, {}
        if model.slot_arrays(state.channel, self.last_power, self.rate_model):
            of_channel = self._channel_arrays_of(envs, power)
        weights, arrivals, memory = rows_of((state.weights, self.arrivals(), state.memory), envs)
        return self._outcome(weights, arrivals, memory, power, rates, of_channel)[0]

    def _channel_arrays_of(self, envs: Ints, power: Floats) -> Info:
        """The channel takes one case of each env at a time. `envs` is sorted."""
        turns, whole, found = np.arange(len(envs)) - np.searchsorted(envs, envs), np.zeros(self.last_power.shape), []
        for turn in range(turns.max() + 1):
            whole[envs[turns == turn]] = power[turns == turn]
            found.append(copied(self._channel_model.slot_arrays(self.channel, whole, self.rate_model)))
        return {name: np.array([arrays[name] for arrays in found])[turns, envs] for name in found[0]}

    def info_shapes(self) -> tuple[dict[str, tuple[int, ...]], dict[str, tuple[int, ...]]]:
        """The shapes of one env's arrays in a slot's info: first those that the channel adds, then the task's."""
        silence, memory = np.zeros(self.last_power.shape), self.state.memory
        of_channel = self._channel_model.slot_arrays(self.channel, silence, self.rate_model)
        for name in of_channel:
            check_info_key("the channel", name)
        if not offers_kernel(self.settings.task):
            slot = Slot(self.weights, self._zeros, self._zeros, self.arrivals(), memory, False, channel=of_channel)
            slot.episode_length = self.settings.whole_slots
            of_task = {name: values.shape[1:] for name, values in (self._rule.advance(slot).info or {}).items()}
        else:
            of_task = dict.fromkeys(self._rule.info_keys, (self.settings.n_links,))
        for name in of_task:
            taken = ["max_power"] * bool(self.settings.power_limits)
            check_info_key(type(self.settings.task).__name__, name, *of_channel, *taken)
        return {name: values.shape[1:] for name, values in of_channel.items()}, of_task

    def arrivals(self) -> Floats:
        """What the task's traffic brings in this slot, [envs, K]."""
        return self._zeros if (traffic := self.episodes.traffic) is None else traffic.read(self.slots)[:, 0]

    def end_slot(
        self,
        next_weights: Floats,
        memory: Memory,
        power: Floats,
        rates: Floats,
        rows: Ints | None = None,
        sent: Sent | None = None,
    ) -> None:
        """Move all envs or some to their next slot, and keep the arrays. If the channel fails, nothing changes."""
        before, known, channel = self.state, self.known, self.known.channel
        gain, antennas, beams = known.gain, channel.known_antennas, sent and sent.beams
        if sent and beams is not None:
            gain = self._known_gain_under(sent)
        if self.channel_moves:
            channel = self._next_channel()
        fields = channel, next_weights, memory, gain, before.weights, power, rates, antennas, beams, before.limits
        if rows is not None and len(rows) < self.n_envs:  # The channel has kept the other envs where they were.
            fields = channel, *taking_rows(before[1:], rows, fields[1:], self.n_envs)
        if channel is not known.channel:
            self.known = KnownChannel(channel, self.settings)
        self.state = tuple.__new__(SlotState, fields)  # The constructor would take a twentieth of a small step.
        self.clock += 1

    def _known_gain_under(self, sent: Sent) -> Floats:
        """[envs, K, K], the gains under the beams that were sent, as far as the channels are known."""
        channel = self.channel
        if channel.known is channel.true:
            return sent.gain[:, 0]
        channels = channel.known_antennas["channels"]
        return gains_under(channel.known, channels, sent.power, sent.beams, self.all_rows)[:, 0]

    def _slot_at(self, sent: Sent) -> tuple[Floats, Info, Outcome]:
        """The reward's terms, the info and the task's outcome, if the links sent at these powers."""
        state, power = self.state, sent.power
        rates = self.rate_model.rates(sent.gain, power, state.channel.gaps)
        of_channel = self._channel_model.slot_arrays(state.channel, power, self.rate_model)
        terms, outcome = self._outcome(state.weights, self.arrivals(), state.memory, power, rates, of_channel)
        info = {"rates": rates, "power": without_lone_band(power).copy(), **of_channel, **(outcome.info or {})}
        return terms, info, outcome

    def _outcome(
        self, weights: Floats, arrivals: Floats, memory: Memory, power: Floats, rates: Floats, of_channel: Info
    ) -> tuple[Floats, Outcome]:
        """The reward's terms and the task's outcome. What signalling takes of the `rates` is taken in place."""
        if self.data_share < 1.0:
            rates *= self.data_share
        total_power = summed_over_bands(power)
        slot = Slot(weights, total_power, rates, arrivals, memory, self._per_link, channel=of_channel)
        slot.episode_length = self.settings.whole_slots
        outcome = self._rule.advance(slot)
        if self.settings.reward is None:
            return outcome.reward, outcome
        arrivals = arrivals if outcome.arrivals is None else outcome.arrivals
        transition = Transition(weights, total_power, rates, arrivals, outcome.weights)
        return apply_reward(self.settings.reward, transition), outcome

    def _first_slot(self, channel: ChannelState, keys: Keys) -> tuple[SlotState, Tape | None]:
        """The state of new episodes on this channel, still without their limits, and their traffic."""
        task, n_antennas = self.settings.task, self.settings.n_antennas
        peak_rates = self.rate_model.solo_rates(self._channel_model.peak_gains(channel)[:, None], channel.gaps)[:, 0]
        memory = self._rule.first_memory(Start(channel.mean, peak_rates, self.settings.whole_slots))
        for name in task.shown:
            checks.one_of(f"key in {type(task).__name__}.shown", name, memory)
        weights = self._first_weights[None].repeat(len(keys), axis=0)
        state = SlotState(
            channel=channel,
            weights=weights,
            memory=memory,
            last_gain=without_lone_band(channel.known),
            last_weights=np.full(weights.shape, np.nan),
            last_power=np.zeros((len(keys), *self.settings.power_shape)),
            last_rates=np.zeros(weights.shape),
            last_antennas=channel.known_antennas,
            last_beams=None if n_antennas is None else np.zeros((*weights.shape, n_antennas), np.complex128),
            limits=LimitState(np.ones(weights.shape), (), {}),
        )
        return state, None if task.traffic is None else start_traffic(
            task.traffic, keys, channel.networks(channel.mean)
        )

    def _update_limits(self, limits: RunningLimits, rows: Ints, before: LimitState | None) -> None:
        """Ask the power limits about the slot that has just begun in these envs."""
        now = taking_rows(self.state.limits, rows, limits.state(self.view_for, before), self.n_envs)
        self.state = SlotState(*self.state[:-1], now)

    @calls("scenario")
    def _new_channel(self, keys: Keys, given: Sequence[Network | None]) -> ChannelState:
        return self._channel_model.start(keys, given)

    @calls("scenario")
    def _next_channel(self) -> ChannelState:
        """The channel once the clock has ticked. It stays as it is in the envs whose slot goes on."""
        model, channel, lifetime = self._channel_model, self.state.channel, self.settings.task.slots_per_network
        episodes, clock = self.episodes, self.clock + 1
        if lifetime is None:
            steps = clock - episodes.began
            return model.advance(channel, steps if self._steps_per_slot == 1 else steps // self._steps_per_slot)
        ages, rows, numbers = _due_networks(clock, episodes.began, episodes.numbers, self._steps_per_slot, lifetime)
        if model.varies and len(rows) < self.n_envs:
            channel = model.advance(channel, ages)
        if not len(rows):
            return channel
        given = [self._given.get(row) for row in rows.tolist()] if self._given else ()
        drawn = self._new_channel(self._keys(episodes.roots[rows], numbers), given)
        return drawn if len(rows) == self.n_envs else with_rows(channel, rows, drawn)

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
    context, antennas = EffectContext(variation.slot_s, scenario), (settings.n_antennas, settings.shared_transmitters)
    if settings.has_antennas:
        return AntennaChannel(source, context, variation, settings.n_links, settings.network_slots, *antennas)
    return Channel(source, context, variation, *sizes, settings.network_slots)


@calls("task")
def _weights_of(task: Task, n_links: int) -> tuple[Floats, float]:
    """The task's first weights and their scale."""
    scale = checks.number("weight_scale", task.weight_scale(n_links), above=0.0)
    return checks.link_vector("first_weights", task.first_weights(n_links), n_links, 0, MAX_WEIGHT), scale


@kernel
def _due_networks(
    clock: int, began: Ints, episodes: Ints, steps_per_slot: int, lifetime: int
) -> tuple[Ints, Ints, Ints]:
    """The age of each env's network, the envs that are due for a new one, and the numbers of their new networks."""
    ages, rows, numbers = np.empty_like(began), np.empty_like(began), np.empty_like(began)
    count = 0
    for env in range(len(began)):
        slot, step = divmod(clock - began[env], steps_per_slot)
        ages[env] = slot % lifetime
        if ages[env] == 0 and step == 0:
            ages[env] = lifetime - 1  # It is replaced, so it need not move.
            rows[count], numbers[count] = env, episodes[env] * _NETWORKS_PER_EPISODE + slot // lifetime
            count += 1
    return ages, rows[:count], numbers[:count]
