"""Running a batch of episodes with one policy or agent, under any protocol."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.batches import rows_of
from tin_gym._support.types import Floats
from tin_gym.envs.batch import BatchEnv
from tin_gym.envs.link_spaces import as_link_rows
from tin_gym.envs.protocols import ALL_LINKS
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Info
from tin_gym.network import Network
from tin_gym.policies.agent import power_at_turn, scoring_an_agent
from tin_gym.policies.base import decides_on_views
from tin_gym.scoring.agent_state import SharedState, agents_for_links
from tin_gym.scoring.agents import is_agent, takes_batches
from tin_gym.scoring.generators import seeded_generators
from tin_gym.scoring.tally import Record, Tally
from tin_gym.scoring.threads import single_threaded_math

_TIMED_STEPS = 10_000
_TIMED_ALONE = 25


class Player:
    """A policy or agent in some episodes of a seed, which start at once and run side by side in `batch`.

    Only one that takes batches can have more than one episode. The arguments are those of `play`.
    """

    def __init__(
        self,
        player: Any,
        settings: Settings,
        seed: int,
        episodes: Sequence[int],
        networks: Sequence[Network | None] = (),
        sampled: bool = False,
    ) -> None:
        self.batch = BatchEnv(settings, len(episodes))
        self.batch.reset(self.batch.simulator.all_rows, [seed] * len(episodes), networks, episodes)
        self._player, self._deterministic = player, not sampled
        self._own_seed = int(np.random.SeedSequence([seed, episodes[0]]).generate_state(1)[0])
        self._is_agent, self._decides, self._batched = is_agent(player), decides_on_views(player), takes_batches(player)
        self._acts_by_link = settings.who_acts == ALL_LINKS
        self._rows_per_env = settings.n_links if self._acts_by_link else 1
        self._state: Any = None  # A recurrent agent's, for the whole batch or else for each link.
        self._link_states: list[Any] = [None] * self._rows_per_env
        self._link_agents = [player] * self._rows_per_env
        self._shared_state: SharedState | None = None
        self._seconds: list[float] = []

    @contextmanager
    def seeded(self) -> Iterator[None]:
        """Make the play within the block repeat: seed the player and the process's generators, and use one thread."""
        with seeded_generators(self._own_seed), single_threaded_math(), ExitStack() as stack:
            if reset := getattr(self._player, "reset", None):
                reset(self._own_seed)
            if self._is_agent:
                self._link_agents, self._shared_state = agents_for_links(self._player, self._rows_per_env)
                stack.enter_context(scoring_an_agent())
            yield

    def act(self) -> np.ndarray:
        """The envs' next actions."""
        batch = self.batch
        if self._is_agent:
            actions = self._predicted()
        elif self._decides:
            actions = batch.actions_for(self._timed(self._player.decide, batch.view().copy()))
        else:
            actions = np.asarray(batch.action_for(0, self._allocated()))[None]
        return batch.checked_action(actions, (batch.n_envs,))

    def play_slot(self) -> tuple[Floats, Info]:
        """Step the envs through one slot, and return the rewards and the info of its last step."""
        for _ in range(self.batch.steps_per_slot):
            outcome = self.batch.step(self.act())
        return outcome

    def decision_s(self) -> float:
        """The median time that the player's own calls take for one slot. Ask once the episodes are over."""
        if self._is_agent and self._batched:  # A share of a batch's time would flatter it beside the others.
            observations, is_first = self._rows()
            one_env = np.arange(self._rows_per_env)
            for _ in range(_TIMED_ALONE):
                arguments = rows_of(observations, one_env), None, is_first[one_env], self._deterministic
                self._timed(self._player.predict, *arguments)
        return float(np.median(self._seconds)) * self.batch.steps_per_slot

    def _allocated(self) -> Any:
        simulator, turn = self.batch.simulator, self.batch.turn(0)
        situation = simulator.network(0), simulator.weights[0].copy()
        if turn is None:
            return self._timed(self._player.allocate, *situation)
        return self._timed(power_at_turn, self._player, *situation, turn)

    def _predicted(self) -> Any:
        observations, is_first = self._rows()
        if self._batched:
            actions, self._state = self._player.predict(observations, self._state, is_first, self._deterministic)
        else:
            actions = self._timed(self._predict_each, observations, is_first)
        if self._shared_state:
            self._shared_state.check()
        shape = (self.batch.n_envs, *(self.batch.action_space.shape or ()))
        if self._acts_by_link or len(shape) == 1:  # A row's one number may or may not come in an array of its own.
            actions = checks.real_array("action", actions)
            return actions.reshape(shape) if actions.size == math.prod(shape) else actions
        return actions

    def _rows(self) -> tuple[Any, np.ndarray]:
        """The agent's observations, and whether each is the first of its episode."""
        observations, is_first = self.batch.observe(), (self.batch.steps == 0).repeat(self._rows_per_env)
        return as_link_rows(observations) if self._acts_by_link else observations, is_first

    def _predict_each(self, observations: Any, is_first: np.ndarray) -> list[Any]:
        actions = []
        for row, (agent, state) in enumerate(zip(self._link_agents, self._link_states, strict=True)):
            observation, first = rows_of(observations, row), is_first[row : row + 1]
            action, self._link_states[row] = agent.predict(observation, state, first, self._deterministic)
            actions.append(action)
        return actions

    def _timed(self, decide: Callable[..., Any], *arguments: Any) -> Any:
        began = time.perf_counter()
        decision = decide(*arguments)
        if len(self._seconds) < _TIMED_STEPS:
            self._seconds.append(time.perf_counter() - began)
        return decision


def play(
    player: Any,
    settings: Settings,
    seed: int,
    episodes: Sequence[int],
    networks: Sequence[Network | None] = (),
    sampled: bool = False,
    rebuild: Callable[[], Any] | None = None,
) -> list[Record]:
    """Run some episodes of a seed side by side, and return a record of each.

    Args:
        player: A policy or an agent.
        settings: The env.
        seed: Chooses the sequence of episodes.
        episodes: Their numbers in that sequence.
        networks: A network for each episode, in place of the one that would be drawn.
        sampled: Whether an agent samples its actions.
        rebuild: Gives a new player like this one. A `decide` policy that is handed many episodes is then timed on a few
            slots of one, so that its time compares with that of the others.
    """
    run, tally = Player(player, settings, seed, episodes, networks, sampled), Tally(settings, len(episodes))
    simulator = run.batch.simulator
    of_steps = {"slot_ended", *run.batch.protocol.blank_info(simulator)}  # These keys of the info are about no slot.
    with run.seeded():
        for _ in range(settings.episode_length):
            scalars = simulator.channel.scalars  # The step may move on to another network.
            rewards, info = run.play_slot()
            of_slot = {name: array for name, array in info.items() if name not in of_steps}
            tally.add(scalars, rewards, of_slot, simulator.weights)
        decision_s = run.decision_s()
    if rebuild and len(episodes) > 1 and decides_on_views(player):
        alone = Player(rebuild(), settings, seed, episodes[:1], networks[:1])
        with alone.seeded():
            for _ in range(min(_TIMED_ALONE, alone.batch.max_steps)):
                alone.batch.step(alone.act())
        decision_s = alone.decision_s()
    return [tally.record(env, decision_s) for env in range(len(episodes))]
