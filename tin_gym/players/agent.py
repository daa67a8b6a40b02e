"""The player of an agent, which acts on observations."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from tin_gym._support import checks, limits
from tin_gym._support.batches import rows_of
from tin_gym.envs.batch import BatchEnv
from tin_gym.envs.link_spaces import as_link_rows
from tin_gym.envs.protocols import ALL_LINKS
from tin_gym.players.base import Player, Traits
from tin_gym.players.dump import Dump

Predict = Callable[[Any, Any, np.ndarray, bool], tuple[Any, Any]]  # As in Stable-Baselines3.
#: Whether an agent is being asked, and so gets observations from the benchmark's env.
asking_an_agent: ContextVar[bool] = ContextVar("asking_an_agent", default=False)


class AgentPlayer(Player):
    """Hands an agent the envs' observations. Where links act at once, each has a copy, unless the agent is batched."""

    def __init__(self, traits: Traits, reset: Any, predict: Predict) -> None:
        super().__init__(traits, reset)
        self._of_rows = [predict]
        self._states: list[Any] = [None]  # A recurrent agent's.

    def start(self, seed: int | None) -> None:
        super().start(seed)
        self._of_rows, self._states = self._of_rows[:1], [None]

    def act(self, batch: BatchEnv, sampled: bool) -> np.ndarray:
        observations, is_first, acts_by_link = batch.observe(), batch.steps == 0, batch.settings.who_acts == ALL_LINKS
        if acts_by_link:
            observations, is_first = as_link_rows(observations), is_first.repeat(batch.settings.n_links)
        if not self.traits.batched and len(self._of_rows) < len(is_first):
            self._copy_for_links(len(is_first))
        asking = asking_an_agent.set(True)
        try:
            actions = self._timed(self._predict, observations, is_first, not sampled)
        finally:
            asking_an_agent.reset(asking)
        shape = (batch.n_envs, *(batch.action_space.shape or ()))
        if acts_by_link or len(shape) == 1:  # A row's one number may or may not come in an array of its own.
            actions = checks.real_array("action", actions)
            actions = actions.reshape(shape) if actions.size == math.prod(shape) else actions
        return batch.checked_action(actions, (batch.n_envs,))

    def _predict(self, observations: Any, is_first: np.ndarray, deterministic: bool) -> Any:
        if self.traits.batched:
            actions, self._states[0] = self._of_rows[0](observations, self._states[0], is_first, deterministic)
            return actions
        actions = []
        for row, predict in enumerate(self._of_rows):
            observation, first = rows_of(observations, row), is_first[row : row + 1]
            action, self._states[row] = predict(observation, self._states[row], first, deterministic)
            actions.append(action)
        return actions

    def _copy_for_links(self, n_links: int) -> None:
        """The links share their random generators, as copies of those would make them all draw alike."""
        advice = "let it take all rows in one call, and set batched = True"
        try:
            dump = Dump(self._of_rows[0], shares_generators=True)
        except Exception as error:  # Pickling can raise anything.
            cause = f"each link needs a copy of the agent, which cannot be pickled ({error})"
            raise ValueError(f"{cause}; {advice}") from None
        limits.check_memory(f"a copy of the agent for each of {n_links} links", n_links * dump.n_bytes, advice)
        self._of_rows += [dump.copy() for _ in range(n_links - 1)]
        self._states = [None] * n_links
