"""The simulator as a PettingZoo parallel env with one agent a link."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from tin_gym._support import checks
from tin_gym.envs.codings.observations import LocalObservation
from tin_gym.envs.faces import OneNetwork, all_or_nothing, require_started
from tin_gym.envs.protocols.central import Central
from tin_gym.envs.registration import registered_kwargs
from tin_gym.envs.rendering.viewer import RENDER_METADATA, Viewer
from tin_gym.envs.rewards import total_reward
from tin_gym.envs.settings import make_settings

checks.import_extra("pettingzoo", "pettingzoo")

from pettingzoo import ParallelEnv  # noqa: E402

ByAgent = dict[str, Any]


class TinParallelEnv(OneNetwork, ParallelEnv):
    """Agents `link_0` and on, each with its row of the local observation.

    With `credit="shared"` each gets the whole reward; with `"link"`, its own link's term of it.
    """

    metadata = {**RENDER_METADATA, "name": "tin_gym_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(
        self, env_id: str = "TinGym/Fair-v0", *, credit: str = "shared", render_mode: str | None = None, **kwargs: Any
    ) -> None:
        self._shares_reward = checks.one_of("credit", credit, ("shared", "link")) == "shared"
        settings = make_settings(**{**registered_kwargs(env_id), "observation": "local", **kwargs})
        if not isinstance(settings.observation, LocalObservation):
            raise ValueError(f"observation={kwargs['observation']!r} is not one a link; use 'local'")
        self.protocol = Central(settings, per_link=not self._shares_reward)
        self._simulator = self.protocol.simulator
        self._viewer, self.render_mode = Viewer(render_mode), render_mode
        self.possible_agents = [f"link_{link}" for link in range(settings.n_links)]
        self.agents: list[str] = []
        self.state_space = spaces.flatten_space(self.protocol.observation_space)
        self.observation_spaces = {a: spaces.flatten_space(settings.observation.space(1)) for a in self.possible_agents}
        self.action_spaces = {agent: _one_link(settings.action.space(1)) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    @all_or_nothing
    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[ByAgent, ByAgent]:
        # PettingZoo's API test passes options of its own, so unknown ones cannot be refused here.
        self.protocol.reset(self._simulator.all_rows, [seed], [(options or {}).get("network")])
        observations, self.agents = self._observe(), list(self.possible_agents)
        return observations, {agent: {} for agent in self.agents}

    @all_or_nothing
    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        agents, simulator = self.agents, self._simulator
        if not agents:
            raise ResetNeeded("no episode is running; call reset() first")
        if odd := sorted(set(agents).symmetric_difference(actions), key=str):
            raise ValueError(
                f"actions {'lacks' if odd[0] in agents else 'has the unknown agent'} {odd[0]!r}; give one for each link"
            )
        joint = [np.ravel(actions[agent]) for agent in agents]
        for agent, action in zip(agents, joint, strict=True):
            if action.size != 1:
                raise ValueError(f"the action of {agent} has {action.size} entries; give one")
        power = self.protocol.powers(self.protocol.checked_action(np.concatenate(joint), ())[None])
        shares, values = simulator.step(power)
        rewards = [total_reward(shares, 0)] * len(agents) if self._shares_reward else shares[0].tolist()
        infos = {agent: {name: float(v[0, link]) for name, v in values.items()} for link, agent in enumerate(agents)}
        ended, observations = simulator.any_truncated, self._observe()
        if ended:
            self.agents = []
        by_agent = dict(zip(agents, rewards, strict=True))
        return observations, by_agent, dict.fromkeys(agents, False), dict.fromkeys(agents, ended), infos

    def state(self) -> np.ndarray:
        """All agents' observations, for a central critic."""
        require_started(self._simulator)
        return self.protocol.observe().ravel()

    def render(self) -> Any:
        return self._viewer.render(require_started(self._simulator), 0)

    def close(self) -> None:
        self._viewer.close()

    def _observe(self) -> ByAgent:
        if self.render_mode == "human":
            self.render()
        return dict(zip(self.possible_agents, self.protocol.observe()[0], strict=True))


def _one_link(space: spaces.Space[Any]) -> spaces.Space[Any]:
    if isinstance(space, spaces.MultiBinary):
        return spaces.Discrete(2)
    return spaces.Discrete(space.nvec[0]) if isinstance(space, spaces.MultiDiscrete) else space
