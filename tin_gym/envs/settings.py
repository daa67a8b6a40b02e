"""An env's keyword arguments, checked once and frozen."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tin_gym._support import checks, limits, streams
from tin_gym._support.parts import resolve_part
from tin_gym.channels import Scenario, make_scenario
from tin_gym.channels.fading import FADING
from tin_gym.channels.mobility import MOBILITY
from tin_gym.channels.varying import Variation
from tin_gym.envs.codings.actions import ActionCoding, DiscreteAction
from tin_gym.envs.codings.banded import on_bands
from tin_gym.envs.codings.observations import ObservationCoding
from tin_gym.envs.codings.registry import ACTIONS, DEFAULT_OBSERVATIONS, OBSERVATIONS, ROW_A_LINK
from tin_gym.envs.codings.sidelink import SidelinkObservation
from tin_gym.envs.codings.turn import TurnObservation
from tin_gym.envs.given_networks import bands_and_cap, given_networks
from tin_gym.envs.rewards import Reward, resolve_reward
from tin_gym.envs.time_limit import OwnLimit
from tin_gym.network import Network
from tin_gym.policies.linq.rules import PRIORITIES
from tin_gym.rates import RATE_MODELS
from tin_gym.tasks.base import Task
from tin_gym.tasks.registry import TASKS, task_class
from tin_gym.v2x.scenario import StreetScenario


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that defines an env, with every name resolved to its part."""

    task: Task
    scenario: Scenario
    n_links: int
    networks: Sequence[Network] | None
    variation: Variation
    episode_length: int
    split: str
    rate_model: str
    action: ActionCoding
    observation: ObservationCoding
    reward: Reward | None
    circuit_power_w: float
    protocol: str
    priority: str | None
    pays_turns: bool  # Whether each turn earns its change in the weighted sum rate, or the last the slot's reward.
    max_steps: int | None = None  # Truncates as Gymnasium's TimeLimit does, even in the middle of a slot.
    n_bands: int = 1
    sinr_cap_db: float | None = None

    @property
    def says(self) -> ActionCoding:
        """The action coding, on this env's bands."""
        return on_bands("action", self.action, self.n_bands)

    @property
    def sees(self) -> ObservationCoding:
        """The observation coding, on this env's bands."""
        if isinstance(self.observation, SidelinkObservation) and not self.on_streets:
            raise ValueError("observation='sidelink' shows vehicles and their uplinks; pass scenario='streets'")
        return on_bands("observation", self.observation, self.n_bands)

    @property
    def on_streets(self) -> bool:
        return isinstance(self.scenario, StreetScenario)

    @property
    def power_shape(self) -> tuple[int, ...]:
        return (self.n_links,) if self.n_bands == 1 else (self.n_bands, self.n_links)

    def lasting(self, episode_length: int | None, max_steps: int | None) -> "Settings":
        """With episodes that end at the nearer of these limits, in slots and in steps. With neither, as they are."""
        if max_steps is not None:
            max_steps = checks.integer("max_episode_steps", max_steps, 1)
        if episode_length is not None:
            episode_length = checks.integer("episode_length", episode_length, 1, limits.MAX_EPISODE_LENGTH)
        n_slots = episode_length or (limits.MAX_EPISODE_LENGTH if max_steps else self.episode_length)
        if max_steps is not None:
            n_slots = min(n_slots, -(-max_steps // (self.n_links if self.protocol == "turns" else 1)))
        return dataclasses.replace(self, episode_length=n_slots, max_steps=max_steps)

    @property
    def network_slots(self) -> int:
        """The slots that one network lasts."""
        return min(self.episode_length, self.task.slots_per_network or self.episode_length)

    @property
    def draws_in_episodes(self) -> bool:
        """Whether two episodes on one network can differ, even under a policy that leaves nothing to chance."""
        variation = self.variation
        return bool(self.task.traffic or variation.fading or variation.mobility or variation.csi_error_db)

    def memory_bytes(self, n_envs: int) -> int:
        # The gains, a batch being drawn and `env.network`; then an observation, its source and its bounds.
        per_path = 24 + 18 * self._sees_every_path + self.variation.bytes_per_path(self.n_links, self.network_slots)
        per_path += 48 * self.on_streets
        per_link = 400 + (0 if self.task.traffic is None else 2500)
        return n_envs * self.n_bands * self.n_links * (per_path * self.n_links + per_link)

    def check_memory(self, n_envs: int) -> None:
        """Refuse a batch that cannot fit, before any of it is allocated."""
        bands = f" on {self.n_bands} bands" * (self.n_bands > 1)
        limits.check_memory(
            f"n_links={self.n_links}{bands} in {n_envs} env{'s' * (n_envs > 1)}",
            self.memory_bytes(n_envs),
            "use fewer links or envs" + ", or observation='local'" * self._sees_every_path,
        )

    @property
    def _sees_every_path(self) -> bool:
        return not isinstance(self.observation, (*ROW_A_LINK, TurnObservation))


def make_settings(
    *,
    task: Any = "fair",
    scenario: Any = "dense",
    n_links: int | None = None,
    network: Any = None,
    trace: Any = None,
    episode_length: int | None = None,
    split: str = "train",
    rate_model: str = "shannon",
    action: Any = "binary",
    observation: Any = "flat",
    reward: Any = None,
    fading: Any = None,
    mobility: Any = None,
    csi_delay_slots: int = 0,
    csi_error_db: float = 0.0,
    slot_s: float = 0.002,
    circuit_power_w: float = 0.0,
    protocol: str = "central",
    priority: str | None = None,
    max_episode_steps: int | None = None,
    n_bands: int | None = None,
    sinr_cap_db: float | None = None,
    **options: Any,
) -> Settings:
    """Check an env's kwargs. `options` are the task's own and the scenario's parameters."""
    kind = task_class(task)
    family = make_scenario(scenario)
    task_options, parameters = _sort_options(options, kind, family)
    family = make_scenario(family, **parameters)

    if network is not None and trace is not None:
        raise ValueError("network= and trace= both give the channel; pass only one")
    argument, source = ("network", network) if trace is None else ("trace", trace)
    if isinstance(family, StreetScenario):
        _refuse_on_streets(
            **{argument: source is not None},
            fading=fading,
            mobility=mobility,
            csi_delay_slots=csi_delay_slots,
            csi_error_db=csi_error_db,
        )
    given = None if source is None else given_networks(argument, source, family, parameters)
    n_bands, sinr_cap_db = bands_and_cap(argument, given or (), family, n_bands, sinr_cap_db)
    if given is not None and n_links not in (None, given[0].n_links):
        raise ValueError(f"n_links={n_links!r} but the {argument} has {given[0].n_links} links; drop n_links")
    size = given[0].n_links if given else family.n_links if n_links is None else n_links
    size = checks.integer("n_links", size, 1, limits.MAX_LINKS)
    if isinstance(family, StreetScenario):
        family.check_size(size)

    if trace is not None and "slots_per_network" in kind.option_names():  # A new network would restart the trace.
        task_options.setdefault("slots_per_network", limits.MAX_EPISODE_LENGTH)
    chosen = kind.from_options(size, **task_options)
    variation = Variation(
        fading=None if fading is None else resolve_part("fading", fading, FADING, ("start",)),
        mobility=None if mobility is None else resolve_part("mobility", mobility, MOBILITY, ("start",)),
        trace=None if trace is None else given,
        csi_delay_slots=csi_delay_slots,
        csi_error_db=csi_error_db,
        slot_s=slot_s,
    )
    chosen = _checked_task(chosen.on_channel(family, variation))
    usual_length = len(given) if given and trace is not None else chosen.period_slots or kind.episode_length
    settings = Settings(
        task=chosen,
        scenario=family,
        n_links=size,
        networks=given if given is None or trace is None else given[:1],
        variation=variation,
        episode_length=checks.integer("episode_length", usual_length, 1, limits.MAX_EPISODE_LENGTH),
        split=checks.one_of("split", split, streams.SPLITS),
        rate_model=checks.one_of("rate_model", rate_model, RATE_MODELS),
        **interface_settings(chosen, protocol=protocol, priority=priority, action=action, observation=observation),
        pays_turns=protocol == "turns" and reward is None,
        reward=resolve_reward(reward, kind.reward_name),
        circuit_power_w=checks.number("circuit_power_w", circuit_power_w, 0.0, 1e12),
        n_bands=n_bands,
        sinr_cap_db=sinr_cap_db,
    )
    return settings.lasting(episode_length, None if isinstance(max_episode_steps, OwnLimit) else max_episode_steps)


def interface_settings(
    task: Task,
    *,
    protocol: str = "central",
    priority: str | None = None,
    action: Any = "binary",
    observation: Any = "flat",
) -> dict[str, Any]:
    """The four settings that say who decides and how, checked against each other."""
    checks.one_of("protocol", protocol, DEFAULT_OBSERVATIONS)
    if protocol == "turns":
        priority = "weighted_rate" if priority is None else checks.one_of("priority", priority, PRIORITIES)
    elif priority is not None:
        raise ValueError(f"priority={priority!r} has no effect under protocol={protocol!r}; pass protocol='turns'")
    usual = (task.link_observation if protocol == "simultaneous" else None) or DEFAULT_OBSERVATIONS[protocol]
    named = usual if isinstance(observation, str) and observation == "flat" else observation
    sees = resolve_part("observation", named, OBSERVATIONS, ("space", "encode"))
    says = resolve_part("action", action, ACTIONS, ("space", "decode", "encode"))
    if isinstance(sees, TurnObservation) != (protocol == "turns"):
        raise ValueError(
            f"observation={observation!r} does not fit protocol={protocol!r}; observation='turn' and "
            "protocol='turns' go only together"
        )
    if protocol == "simultaneous" and not isinstance(sees, ROW_A_LINK):
        raise ValueError(f"observation={observation!r} is not one a link; use 'local' or 'delayed'")
    if protocol != "central" and isinstance(says, DiscreteAction):
        raise ValueError(f"action='discrete' is for a central scheduler; under protocol={protocol!r} use 'levels'")
    return {"protocol": protocol, "priority": priority, "action": says, "observation": sees}


def _sort_options(
    options: Mapping[str, Any], task: type[Task], family: Scenario
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split kwargs into the task's and the scenario's."""
    own = task.option_names()
    parameters = [field.name for field in dataclasses.fields(family) if field.name != "n_links"]
    common = [name for name in inspect.signature(make_settings).parameters if name != "options"]
    for name in own:
        if name in (*common, *parameters, "render_mode"):
            raise ValueError(f"the task {task.__name__} has an option {name}, which the env has already; rename it")
    for name in options:
        for label, other in TASKS.items() if name not in (*own, *parameters) else ():
            if name in other.option_names():
                advice = f"{name}= has no effect on this task; it belongs to {other.used_by or repr(label)}"
                raise checks.UnknownKeywordError.of(name, advice)
        checks.keyword("env kwarg", name, [*common, *own, *parameters])
    return (
        {name: value for name, value in options.items() if name in own},
        {name: value for name, value in options.items() if name in parameters},
    )


def _checked_task(task: Task) -> Task:
    name = type(task).__name__
    if task.slots_per_network is not None:
        checks.integer(f"{name}.slots_per_network", task.slots_per_network, 1, 2**62)
    if task.period_slots is not None:
        checks.integer(f"{name}.period_slots", task.period_slots, 1, limits.MAX_EPISODE_LENGTH)
    if task.traffic is not None and (isinstance(task.traffic, type) or not hasattr(task.traffic, "start")):
        raise ValueError(f"{name}.traffic={task.traffic!r:.60} must be an object such as tin_gym.traffic.Poisson()")
    return task


def _refuse_on_streets(**settings: Any) -> None:
    for name in (name for name, value in settings.items() if value):
        raise ValueError(f"{name}= does not fit the streets, whose fading and movement are their own; leave it out")
