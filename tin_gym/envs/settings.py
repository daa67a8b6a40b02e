"""An env's keyword arguments, checked once and frozen."""

import dataclasses
import functools
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tin_gym._support import checks, limits, streams
from tin_gym._support.parts import declared, is_same_part, resolve_part
from tin_gym.channels import Scenario, make_scenario
from tin_gym.channels.fading import FADING
from tin_gym.channels.mobility import MOBILITY
from tin_gym.channels.varying import Variation
from tin_gym.envs.actions.base import ACTIONS, Action
from tin_gym.envs.actions.shares import Shares, without_rounding
from tin_gym.envs.bands import on_bands
from tin_gym.envs.channel_kwargs import USUAL_CHANNEL, channel_kwargs, refuse_idle_channel_kwargs
from tin_gym.envs.episodes import EpisodeSettings
from tin_gym.envs.given_networks import antenna_kwargs, bands_and_cap, given_networks, is_positions, part_of
from tin_gym.envs.link_spaces import link_action_space, link_observation_space
from tin_gym.envs.observations.added import WithHistory, WithLimits
from tin_gym.envs.observations.base import OBSERVATIONS, Observation
from tin_gym.envs.power_limits import resolve_limits, shown_by
from tin_gym.envs.protocols.base import (
    ALL_LINKS,
    ONE_LINK,
    PROTOCOLS,
    SCHEDULER,
    Protocol,
    option_names,
    protocol_class,
    protocol_name,
)
from tin_gym.envs.rewards import resolve_reward
from tin_gym.envs.time_limit import OwnLimit
from tin_gym.envs.traits import traits_of
from tin_gym.migrations import INTERFACE_VERSION, part_in_version
from tin_gym.rates import RATE_MODELS
from tin_gym.tasks.base import Task
from tin_gym.tasks.registry import TASKS, task_class


@dataclass(frozen=True, kw_only=True)
class Settings(EpisodeSettings):
    """Everything that defines an env: its episodes, and the protocol, action and observation that an agent meets."""

    protocol: Protocol
    action: Action
    observation: Observation
    env_action: Action  # The env's own. A player may bring another `action`, but its powers pass through this one.
    observe_limits: bool = True
    tuned_for: str | None = None  # The nearest suite task, where a wrapper shows its scheduler another task.
    protocol_rewards: bool = False  # Whether the protocol's own reward stands in for that of the slot.
    dense_reward: bool = False  # Whether each step pays the change that it makes in the reward of the slot.
    joint: bool = False  # Whether one agent holds every link's row and acts for them all, where all links act.
    max_steps: int | None = None  # Truncates as Gymnasium's TimeLimit does, even in the middle of a slot.
    interface_version: int = INTERFACE_VERSION
    player_rounds: int | None = None  # The rounds that a player pays, in place of the protocol's.

    @property
    def protocol_name(self) -> str:
        """The protocol's registered name, or else `module:Class`."""
        return protocol_name(type(self.protocol))

    @property
    def who_acts(self) -> str:
        """Whom one agent plays: the scheduler of a whole network, each of all links, or the one link that decides."""
        return SCHEDULER if self.joint else self.protocol.who_acts

    @property
    def all_links_act(self) -> bool:
        """Whether every link acts in each step, also where one agent holds them all."""
        return self.protocol.who_acts == ALL_LINKS

    @property
    def steps_per_slot(self) -> int:
        """The agents' steps in one slot."""
        name = f"{type(self.protocol).__name__}.steps_per_slot"
        return checks.integer(name, self.protocol.steps_per_slot(self.n_links), 1)

    @property
    def rounds(self) -> int:
        if self.player_rounds is not None:
            return self.player_rounds
        return checks.integer(f"{type(self.protocol).__name__}.rounds", self.protocol.rounds(self.n_links))

    @functools.cached_property
    def whole_slots(self) -> int:
        return min(self.episode_length, (self.max_steps or 2**62) // self.steps_per_slot)

    @property
    def draws_in_episodes(self) -> bool:
        """Whether two episodes on one network can differ, even under a policy that leaves nothing to chance."""
        return (
            self.task.traffic is not None
            or self.variation.is_random
            or self.protocol.is_random
            or bool(self.power_limits)
            or (self.n_antennas is not None and any(network.channels is None for network in self.networks or ()))
        )

    @property
    def kwarg_names(self) -> list[str]:
        """The kwargs that an env with this task, scenario and protocol takes."""
        parameters = [field.name for field in dataclasses.fields(self.scenario)]
        return [*_COMMON_KWARGS, *parameters, *self.task.option_names(), *option_names(type(self.protocol))]

    @property
    def action_on_bands(self) -> Action:
        """The action as it runs in this env. It raises a ValueError if it cannot."""
        return self._as_it_runs("action", self.action)

    @property
    def observation_on_bands(self) -> Observation:
        """The observation as it runs in this env. It raises a ValueError if it cannot."""
        observation = own = self._as_it_runs("observation", self.observation)
        if self.csi_history and declared(own, "shows_history", ("space", "encode")):
            observation = WithHistory(observation, self.csi_history, self.n_bands)
        if self.power_limits and self.observe_limits and declared(own, "shows_limits", ("space", "encode")):
            observation = WithLimits(observation, shown_by(self.power_limits))
        return observation

    @property
    def rounding_action(self) -> Action | None:
        """The env's action, as the powers of a player with another pass through it. None if it would change nothing."""
        rounding = without_rounding(self.env_action)
        is_envs_own = is_same_part(self.action, self.env_action) or is_same_part(self.action, rounding)
        may_be_too_low = traits_of(self.action).power_control and traits_of(self.env_action).range_binds
        if is_envs_own or (isinstance(rounding, Shares) and not may_be_too_low):
            return None
        return self._as_it_runs("action", rounding)

    @property
    def observation_bytes_per_path(self) -> int:
        return traits_of(self.observation).bytes_per_path

    @property
    def own_rivals(self) -> tuple[str, ...]:
        """The policies that are made for this task, these antennas and these networks."""
        of_antennas = [
            *["beam-search", "beam-wmmse"] * bool(self.n_antennas),
            *["greedy-users"] * self.shared_transmitters,
        ]
        of_graphs = ["greedy-ratio", "graph-search"] * self.is_on_conflict_graphs
        return *self.task.bench_defaults.own_rivals, *of_antennas, *of_graphs

    @property
    def is_on_conflict_graphs(self) -> bool:
        """Whether the scenario draws such graphs, or the first given network is one."""
        return self.networks[0].is_conflict_graph if self.networks else self.scenario.draws_conflict_graphs

    @property
    def nearest_suite_task(self) -> str:
        """The suite task whose options the tuned policies take here."""
        return self.tuned_for or self.task.bench_defaults.nearest_suite_task(self)

    def with_length(self, episode_length: int | None, max_steps: int | None) -> "Settings":
        """These settings with episodes that end at the nearer of two limits, in slots and in steps.

        A limit in steps replaces the present length. With neither limit, the length stays.
        """
        if max_steps is not None:
            max_steps = checks.integer("max_episode_steps", max_steps, 1)
        if episode_length is not None:
            episode_length = checks.integer("episode_length", episode_length, 1, limits.MAX_EPISODE_LENGTH)
        n_slots = episode_length or (limits.MAX_EPISODE_LENGTH if max_steps else self.episode_length)
        if max_steps is not None:
            n_slots = min(n_slots, -(-max_steps // self.steps_per_slot))
        return dataclasses.replace(self, episode_length=n_slots, max_steps=max_steps)

    def _as_it_runs(self, kind: str, part: Any) -> Any:
        for_env = traits_of(part).for_env
        part = on_bands(kind, for_env(self) if for_env else part, self.n_bands)
        return part_in_version(part, self.interface_version)


def make_settings(
    *,
    task: Any = "fair",
    n_links: int | None = None,
    network: Any = None,
    trace: Any = None,
    episode_length: int | None = None,
    split: str | None = None,
    rate_model: str = "shannon",
    action: Any = "binary",
    observation: Any = None,
    reward: Any = None,
    mobility: Any = None,
    channel_effects: Sequence[Any] = (),
    csi_delay_slots: int = 0,
    csi_error_db: float = 0.0,
    circuit_power_w: float = 0.0,
    protocol: Any = "central",
    max_episode_steps: int | None = None,
    n_bands: int | None = None,
    sinr_cap_db: float | None = None,
    interface_version: int = INTERFACE_VERSION,
    round_cost: float = 0.0,
    csi_history: int = 0,
    power_limits: Sequence[Any] = (),
    observe_limits: bool = True,
    dense_reward: bool = False,
    n_antennas: int | None = None,
    shared_transmitters: bool | None = None,
    beams: str = "matched",
    channel_defaults: Mapping[str, Any] | None = None,
    **options: Any,
) -> Settings:
    """Check an env's kwargs. The `options` are `scenario`, `fading`, `slot_s` and those of the env's parts.

    Keyword Args:
        task: What the weights, the reward and the score are: a task's name or class.
        scenario: The family of random networks: a name, a .toml or .json file, or your own. By default, `"dense"`.
        n_links: The number of links. By default it is the scenario's.
        n_bands: The number of bands. By default it is the scenario's, or that of your networks.
        network: Your own networks in place of the scenario's: a `Network`, a matrix, a list of either, a path, or
            `{"path": ..., option: value}` with the options of `load_networks`.
        trace: The same, for a time series of one network's gains, which is replayed one matrix a slot.
        split: `"train"`, `"validation"` or `"test"`. By default, an env draws training networks, or any of your own.
        episode_length: The slots in an episode. By default it is the task's.
        max_episode_steps: A limit in steps, as in Gymnasium. It replaces the default length. Beside `episode_length`,
            the episode ends at whichever comes first.
        protocol: Who decides, and when: a protocol's name or class.
        round_cost: The share of a slot that one round of signalling takes from the data.
        action: How an agent's action becomes powers.
        observation: What an agent is shown. By default it is the protocol's.
        reward: In place of the task's reward, `"weighted_rate"`, `"served_backlog"` (the same, with no rate counted
            beyond its weight), `"sum_rate"` or your own.
        dense_reward: In turns and rounds, whether each step is paid the change that it makes in the slot's reward.
            This replaces the protocol's own reward.
        power_limits: A list of limits on each link's power, such as `["battery"]`.
        observe_limits: Whether a built-in observation shows each link its limits.
        rate_model: How an SINR becomes a rate: `"shannon"`, `"nr"` or `"gdof"`.
        sinr_cap_db: A higher SINR counts as this one, under any rate model. The SNR gap applies after the cap.
        fading: `"rayleigh"`, `"rician"` or your own. By default there is none.
        mobility: `"random-direction"` or your own.
        channel_effects: A list of your own effects, which apply on top of fading and mobility.
        slot_s: The length of a slot in seconds, by default 0.002. It sets how far fading and movement go in a slot.
        csi_delay_slots: The known gains and positions are this many slots old, even in an episode's first slot.
        csi_error_db: Each known gain has a log-normal error with this standard deviation, drawn anew in every slot.
            Positions are then hidden, because a policy could work out the gains from them.
        csi_history: The number of slots whose known gains are kept and shown.
        n_antennas: The antennas of each transmitter. By default there is one, or as many as your networks have.
        shared_transmitters: Whether links share a transmitter's power. By default they do if your networks name
            `transmitters`. Where a network names none, the links that start at one place share one.
        beams: The rule for a player that chooses no beams, `"matched"` or `"slnr"`.
        circuit_power_w: The watts that a sending link uses on top of its transmit power. They count in bit/J, but
            not in the reward.
        channel_defaults: The dict in which `register_env` keeps an ID's `scenario`, `fading` and `slot_s`. Unlike
            your own kwargs, these give way where they do not fit, such as fading beside a trace.
        interface_version: 1 gives the observations and the power scale of version 0.2.0, for agents trained on those.
    """
    callers = {name: options.pop(name) for name in USUAL_CHANNEL if name in options}
    channel = channel_kwargs(callers, channel_defaults or {}, trace is not None)
    fading = channel["fading"]
    kind, family, protocol = task_class(task), make_scenario(channel["scenario"]), protocol_class(protocol)
    task_options, parameters, protocol_options = _sort_options(options, kind, family, protocol)
    family = make_scenario(family, **parameters)
    if family.has_own_channel:
        changes = {"fading": fading, "mobility": mobility, "channel_effects": channel_effects}
        changes |= {"csi_delay_slots": csi_delay_slots, "csi_error_db": csi_error_db}
        _refuse_beside_own_channel(family, network=network is not None, trace=trace is not None, **changes)

    if network is not None and trace is not None:
        raise ValueError("network= and trace= both give the channel; pass only one")
    argument, source = ("network", network) if trace is None else ("trace", trace)
    given = None if source is None else given_networks(argument, source, family, parameters, mobility is not None)
    n_bands, sinr_cap_db = bands_and_cap(argument, given or (), family, n_bands, sinr_cap_db)
    if given and split is not None:
        given = part_of(argument, given, split)
    if given and n_links not in (None, given[0].n_links):
        raise ValueError(f"n_links={n_links!r} but the {argument} has {given[0].n_links} links; drop n_links")
    if given or n_links is None:
        n_links = given[0].n_links if given else family.n_links
    family.check_size(n_links := checks.integer("n_links", n_links, 1, limits.MAX_LINKS))

    if not isinstance(channel_effects, list | tuple):
        raise ValueError(f"channel_effects={channel_effects!r:.60} must be a list; put a single effect in brackets")
    variation = Variation(
        fading=None if fading is None else resolve_part("fading", fading, FADING, ("start",)),
        mobility=None if mobility is None else resolve_part("mobility", mobility, MOBILITY, ("start",)),
        channel_effects=tuple(resolve_part("channel_effects", one, {}, ("start",)) for one in channel_effects),
        trace=None if trace is None else given,
        csi_delay_slots=csi_delay_slots,
        csi_error_db=csi_error_db,
        slot_s=channel["slot_s"],
    )
    if trace is not None and "slots_per_network" in kind.option_names():  # A new network would restart the trace.
        task_options.setdefault("slots_per_network", limits.MAX_EPISODE_LENGTH)
    chosen = _checked_task(kind.from_options(n_links, **task_options).on_channel(family, variation))
    refuse_idle_channel_kwargs(callers, chosen, family, variation, given is not None and not is_positions(source))
    usual_length = len(variation.trace or ()) or chosen.period_slots or kind.episode_length
    protocol = checks.build(f"the protocol {protocol.__name__}", protocol, protocol_options)
    antennas = antenna_kwargs(n_antennas, shared_transmitters, beams, given or (), family, n_bands, trace is not None)
    has_antennas = antennas["n_antennas"] is not None or antennas["shared_transmitters"]
    parts = interface_parts(chosen, protocol, action, observation, has_antennas)
    settings = Settings(
        task=chosen,
        scenario=family,
        n_links=n_links,
        n_bands=n_bands,
        networks=given if given is None or trace is None else given[:1],
        variation=variation,
        episode_length=checks.integer("episode_length", usual_length, 1, limits.MAX_EPISODE_LENGTH),
        split="train" if split is None else checks.one_of("split", split, streams.SPLITS),
        takes_part=bool(given) and split is not None,
        rate_model=checks.one_of("rate_model", rate_model, RATE_MODELS),
        sinr_cap_db=sinr_cap_db,
        reward=resolve_reward(reward, kind.reward_name),
        circuit_power_w=checks.number("circuit_power_w", circuit_power_w, 0.0, 1e12),
        round_cost=checks.number("round_cost", round_cost, 0.0, 1.0),
        csi_history=checked_csi_history(csi_history),
        protocol_rewards=protocol.has_own_reward and reward is None and not dense_reward,
        dense_reward=checks.flag("dense_reward", dense_reward),
        interface_version=checks.integer("interface_version", interface_version, 1, INTERFACE_VERSION),
        power_limits=resolve_limits(power_limits),
        observe_limits=checks.flag("observe_limits", observe_limits),
        env_action=parts["action"],
        **parts,
        **antennas,
    )
    if isinstance(observation, str) and observation == "flat" != protocol.default_observation(chosen):
        cause = f"as 'flat' under the protocol {settings.protocol_name!r}, which has its own; leave it out"
        raise checks.NoEffectError.of("observation", cause)
    if dense_reward and settings.protocol.who_acts != ONE_LINK and settings.steps_per_slot == 1:
        raise checks.NoEffectError.of("dense_reward", "where each step is a whole slot; leave it out")
    if parameters.get("snr_gap_db") and rate_model != "shannon":
        raise checks.NoEffectError.of("snr_gap_db", f"under rate_model={rate_model!r}; leave it out")
    if settings.who_acts != SCHEDULER:  # These raise if a part is not made of one piece for each link.
        settings.check_memory(1)
        link_observation_space(settings.observation_on_bands, n_links)
        link_action_space(settings.action_on_bands, n_links)
    return settings.with_length(episode_length, None if isinstance(max_episode_steps, OwnLimit) else max_episode_steps)


# Every env takes these, whatever its task, scenario and protocol.
_COMMON_KWARGS = [name for name in inspect.signature(make_settings).parameters if name != "options"]
_COMMON_KWARGS += USUAL_CHANNEL


def checked_csi_history(n_slots: int) -> int:
    """Check the number of slots whose known gains an env keeps."""
    return checks.integer("csi_history", n_slots, 0, limits.MAX_EPISODE_LENGTH)


def interface_parts(
    task: Task, protocol: Protocol, action: Any, observation: Any, has_antennas: bool
) -> dict[str, Any]:
    """The three fields of `Settings` that an agent meets. None and `"flat"` are the protocol's own observation."""
    checks.one_of(f"{type(protocol).__name__}.who_acts", protocol.who_acts, (SCHEDULER, ALL_LINKS, ONE_LINK))
    if has_antennas and not protocol.takes_antennas:
        raise ValueError(f"{type(protocol).__name__} does not support antennas or shared transmitters; use 'turns'")
    action = resolve_part("action", action, ACTIONS, ("space", "decode", "encode"))
    if (observation is None or observation == "flat") and has_antennas and protocol.who_acts != SCHEDULER:
        observation = "antennas"
    elif observation is None and traits_of(action).chooses_beams:
        observation = "channels"
    elif observation is None or (isinstance(observation, str) and observation == "flat"):
        observation = protocol.default_observation(task)
    return {
        "protocol": protocol,
        "action": action,
        "observation": resolve_part("observation", observation, OBSERVATIONS, ("space", "encode")),
    }


def _sort_options(
    options: Mapping[str, Any], task: type[Task], family: Scenario, protocol: type[Protocol]
) -> list[dict[str, Any]]:
    """Split kwargs into those of the task, of the scenario and of the protocol."""
    parameters = [field.name for field in dataclasses.fields(family) if field.name != "n_links"]
    known = [*_COMMON_KWARGS, *parameters]
    for kind, part, names in (("protocol", protocol, option_names(protocol)), ("task", task, task.option_names())):
        for name in set(names) & {*known, "render_mode"}:
            raise ValueError(f"the {kind} {part.__name__} has an option {name}, which the env has already; rename it")
        known += names
    for name in options.keys() - known:
        if name == "traffic" and task.traffic is not None:
            advice = f"{task.__name__} has its traffic fixed; to make it a kwarg, annotate it as a field of the class"
            raise checks.UnknownKeywordError.of(name, advice)
        _refuse_option(name, options[name], known)
    given = {name: value for name, value in options.items() if name not in option_names(protocol) or value is not None}
    groups = task.option_names(), parameters, option_names(protocol)
    return [{name: value for name, value in given.items() if name in group} for group in groups]


def _refuse_option(name: str, value: Any, known: Sequence[str]) -> None:
    """Raise for a kwarg that no part of this env takes, unless it is another protocol's and None."""
    for label, protocol in PROTOCOLS.items():
        if name in option_names(protocol):
            if value is None:
                return
            raise ValueError(f"{name}={value!r} has no effect under this protocol; pass protocol={label!r}")
    for label, task in TASKS.items():
        if name in task.option_names():
            advice = f"{name}= has no effect on this task; it belongs to {label!r}"
            raise checks.UnknownKeywordError.of(name, advice)
    checks.keyword("env kwarg", name, known)


def _checked_task(task: Task) -> Task:
    name = type(task).__name__
    checks.number(f"{name}.power_price", task.power_price, 0.0)
    if task.slots_per_network is not None:
        checks.integer(f"{name}.slots_per_network", task.slots_per_network, 1, 2**62)
    if task.period_slots is not None:
        checks.integer(f"{name}.period_slots", task.period_slots, 1, limits.MAX_EPISODE_LENGTH)
    if task.traffic is not None and (isinstance(task.traffic, type) or not hasattr(task.traffic, "start")):
        raise ValueError(f"{name}.traffic={task.traffic!r:.60} must be an object such as tin_gym.traffic.Poisson()")
    if isinstance(task.shown, str):
        raise ValueError(f"{name}.shown={task.shown!r} must be a tuple of keys; write ({task.shown!r},)")
    return task


def _refuse_beside_own_channel(scenario: Scenario, **kwargs: Any) -> None:
    for name in (name for name, value in kwargs.items() if value):
        raise ValueError(
            f"{name}= does not fit {type(scenario).__name__}, whose fading and movement are its own; leave it out"
        )
