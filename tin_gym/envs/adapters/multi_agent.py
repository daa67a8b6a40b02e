"""The simulator as PettingZoo envs with one agent a link."""

import contextlib
import copy
import math
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from tin_gym._support import checks
from tin_gym._support.batches import by_row, rows_of
from tin_gym.envs.adapters.base import OneNetworkAdapter, all_or_nothing
from tin_gym.envs.adapters.reset_options import network_option
from tin_gym.envs.bands import on_bands
from tin_gym.envs.credit import CREDITS
from tin_gym.envs.interface import spaces_of
from tin_gym.envs.observations.central import FlatObservation
from tin_gym.envs.observations.scaling import box
from tin_gym.envs.protocols import ALL_LINKS, ONE_LINK
from tin_gym.envs.registration import kwargs_where
from tin_gym.envs.rendering.viewer import RENDER_METADATA
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Info

checks.import_extra("pettingzoo", "pettingzoo")

from pettingzoo import AECEnv, ParallelEnv  # noqa: E402

ByAgent = dict[str, Any]
Space = spaces.Space[Any]


class _LinkAgents(OneNetworkAdapter):
    """One network whose links are the agents `link_0`, `link_1` and so on."""

    _power: np.ndarray  # The `power` of the last step's info.

    def __init__(self, env_kwargs: dict[str, Any], render_mode: str | None, credit: str | None = None) -> None:
        super().__init__(env_kwargs, render_mode, credit=credit)
        settings = self._batch.settings
        self.possible_agents = [f"link_{link}" for link in range(settings.n_links)]
        self.agents: list[str] = []
        observation_space, action_space = spaces_of(settings)
        self.observation_spaces = {agent: copy.deepcopy(observation_space) for agent in self.possible_agents}
        self.action_spaces = {agent: copy.deepcopy(action_space) for agent in self.possible_agents}
        self._flat = on_bands("observation", FlatObservation(), settings.n_bands)
        self.state_space: Space = box(settings.n_links * (2 + settings.n_bands * (settings.n_links + 1)) + 1)

    def state(self) -> np.ndarray:
        """The whole network as one float32 vector, for a central critic. Agents must not act on it.

        In this order, it holds:

        - The `"flat"` observation: K weights, and then bands x K x K known gains.
        - bands x K powers, as they stood after the last step. They run from 0 at -100 dB or silence to 1 at full power.
        - K entries that are 1 for the links that act next, and otherwise 0.
        - The share of the slot's steps that have been taken.
        """
        batch, acts = self._started(), np.ones(self._batch.settings.n_links)
        if batch.settings.who_acts == ONE_LINK:
            acts = np.arange(len(acts)) == batch.protocol.deciding_links(batch.state)[0]
        levels = 1.0 + 0.1 * np.log10(np.maximum(1e-10, self._power))
        parts = self._flat.encode(batch.view()), levels, acts, batch.steps_in_slot / batch.steps_per_slot
        return np.concatenate(parts, axis=None, dtype=np.float32)

    def observation_space(self, agent: str) -> Space:
        """The space of one link's observation."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        """The space of one link's action."""
        return self.action_spaces[agent]

    def _own_bytes(self, settings: Settings) -> int:
        """For `state` and its space, and for each agent's spaces and infos."""
        return settings.n_links * (16 * settings.n_bands * settings.n_links + 6000)

    def _start(self, seed: int | None, options: dict[str, Any] | None) -> None:
        # PettingZoo's API test passes options of its own, so unknown ones cannot be refused here.
        self._batch.reset(self._batch.simulator.all_rows, [self._seed_for_reset(seed)], [network_option(options)])

    def _follow(self, seed: Any) -> None:
        super()._follow(seed)
        self._power = np.zeros(self._batch.settings.power_shape)

    def _require_episode(self) -> None:
        if not self.agents:
            raise ResetNeeded("no episode is running; call reset() first")

    def _infos(self, info: Info) -> ByAgent:
        return dict(zip(self.possible_agents, by_row(rows_of(self._batch.by_link(info), 0)), strict=True))

    def _observe(self) -> Any:
        if self.render_mode == "human":
            self.render()
        return rows_of(self._batch.observe(), 0)


class TinParallelEnv(_LinkAgents, ParallelEnv):
    """A PettingZoo env of links that decide at once, each from its own row of the observation.

    Args:
        env_id: A registered ID. Unless all links act in its protocol, `"simultaneous"` replaces that. The default
            observation is then `"delayed"`, if the task has none of its own.
        credit: A link's reward. It is the whole reward (`"shared"`), its own term of it (`"link"`), or that term less
            what the others would gain if it were silent (`"difference"`).
        state: What `state()` gives: the whole `"network"`, or all agents' `"observations"` one after another. The
            default is the latter under the simultaneous protocol, and the former under any other.
        render_mode: `"rgb_array"`, `"human"`, `"ansi"` or None.
        kwargs: Env kwargs that replace those of the ID.
    """

    metadata = {**RENDER_METADATA, "name": "tin_gym_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(
        self,
        env_id: str = "TinGym/Fair-v0",
        *,
        credit: str = "shared",
        state: str | None = None,
        render_mode: str | None = None,
        **kwargs: Any,
    ) -> None:
        merged = kwargs_where(ALL_LINKS, "simultaneous", env_id, kwargs)
        if merged["protocol"] == "simultaneous":
            state = "observations" if state is None else state
        self._state_kind = "network" if state is None else checks.one_of("state", state, ("network", "observations"))
        super().__init__(merged, render_mode, checks.one_of("credit", credit, CREDITS))
        if self._state_kind == "observations":
            self.state_space = spaces.flatten_space(self._batch.observation_space)

    @all_or_nothing
    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[ByAgent, ByAgent]:
        """Start an episode. The arguments are those of `TinEnv.reset`, and the results are by agent."""
        self._start(seed, options)
        observations, self.agents = self._observations(), list(self.possible_agents)
        self._follow(seed)
        return observations, self._infos(self._batch.blank_info())

    @all_or_nothing
    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play one action of every link. Returns observations, rewards, terminations, truncations and infos."""
        batch, agents = self._batch, self.agents
        if batch.simulator.started and not agents and not actions:  # As PettingZoo's own envs answer.
            return {}, {}, {}, {}, {}
        self._require_episode()
        rewards, info = batch.step(self._joint_action(actions)[None])
        ended, observations, self._power = batch.any_truncated, self._observations(), info["power"].copy()
        if ended:
            self.agents = []
        by_agent = dict(zip(agents, rewards[0].tolist(), strict=True))
        return observations, by_agent, dict.fromkeys(agents, False), dict.fromkeys(agents, ended), self._infos(info)

    def state(self) -> np.ndarray:
        """One vector for a central critic: the whole network as in `TinAECEnv.state`, or all agents' observations."""
        if self._state_kind == "network":
            return super().state()
        return np.asarray(spaces.flatten(self._batch.observation_space, rows_of(self._started().observe(), 0)))

    def _observations(self) -> ByAgent:
        rows = self._observe()
        if type(rows) is np.ndarray:
            return dict(zip(self.possible_agents, rows, strict=True))
        return {agent: rows_of(rows, link) for link, agent in enumerate(self.possible_agents)}

    def _joint_action(self, actions: ByAgent) -> np.ndarray:
        agents, shape = self.agents, self._batch.action_space.shape or ()
        for odd in () if actions.keys() == self.action_spaces.keys() else sorted(actions.keys() ^ agents, key=str):
            fault = "lacks" if odd in agents else "has the unknown agent"
            raise ValueError(f"actions {fault} {odd!r}; give one for each link")
        joint, size = [actions[agent] for agent in agents], math.prod(shape) // len(agents)
        with contextlib.suppress(ValueError):  # Usually all have one shape.
            return self._batch.checked_action(np.array(joint).reshape(shape), ())
        for agent, n_entries in zip(agents, map(np.size, joint), strict=True):
            if n_entries != size:
                raise ValueError(f"the action of {agent} has {n_entries} entries; give {size if size > 1 else 'one'}")
        return self._batch.checked_action(np.concatenate(joint, axis=None).reshape(shape), ())


class TinAECEnv(_LinkAgents, AECEnv):
    """A PettingZoo env of links that take turns. An agent observes its latest turn, and zeros before its first.

    Args:
        env_id: A registered ID. Unless one link at a time acts in its protocol, `"turns"` replaces that.
        credit: Whether each turn's reward goes to all links (`"shared"`) or only to the one that took it (`"link"`).
        render_mode: `"rgb_array"`, `"human"`, `"ansi"` or None.
        kwargs: Env kwargs that replace those of the ID.
    """

    metadata = {**RENDER_METADATA, "name": "tin_gym_turns_v0", "is_parallelizable": False}  # noqa: RUF012

    def __init__(
        self, env_id: str = "TinGym/Fair-v0", *, credit: str = "shared", render_mode: str | None = None, **kwargs: Any
    ) -> None:
        self._shares_reward = checks.one_of("credit", credit, ("shared", "link")) == "shared"
        super().__init__(kwargs_where(ONE_LINK, "turns", env_id, kwargs), render_mode)

    def observe(self, agent: str) -> Any:
        """A copy of the agent's latest observation."""
        self._started()
        return copy.deepcopy(self._latest[agent])

    @all_or_nothing
    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Start an episode. The arguments are those of `TinEnv.reset`."""
        self._start(seed, options)
        observation, self.agents = self._observe(), list(self.possible_agents)
        self._latest = dict.fromkeys(self.agents, _zeros_like(observation))
        self.rewards, self._cumulative_rewards = dict.fromkeys(self.agents, 0.0), dict.fromkeys(self.agents, 0.0)
        self.terminations, self.truncations = dict.fromkeys(self.agents, False), dict.fromkeys(self.agents, False)
        self.infos: ByAgent = {agent: {} for agent in self.agents}
        self._hand_over(observation)
        self._follow(seed)

    @all_or_nothing
    def step(self, action: Any) -> None:
        """Play the action of `agent_selection`, and move on to the next link."""
        self._require_episode()
        agent, batch = self.agent_selection, self._batch
        if self.truncations[agent]:
            self._was_dead_step(action)
            return
        rewards, info = batch.step(batch.checked_action(action, ())[None])
        self._hand_over(self._observe())
        self._power = info["power"].copy()
        self.rewards = {name: rewards.item() * (self._shares_reward or name == agent) for name in self.agents}
        self._cumulative_rewards[agent] = 0.0
        self._accumulate_rewards()
        self.truncations = dict.fromkeys(self.agents, batch.any_truncated)
        if info["slot_ended"][0]:  # Each link learns how its slot went.
            self.infos = self._infos(
                {name: values for name, values in info.items() if name not in ("link", "slot_ended")}
            )

    def _hand_over(self, observation: Any) -> None:
        self.agent_selection = self.possible_agents[self._batch.protocol.deciding_links(self._batch.state)[0]]
        self._latest[self.agent_selection] = observation


def _zeros_like(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {name: _zeros_like(part) for name, part in observation.items()}
    return np.zeros_like(observation)
