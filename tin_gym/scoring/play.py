"""Running a batch of episodes with one player, under any protocol."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from tin_gym._support.failures import blame
from tin_gym._support.generators import seed_generators, seeded_generators
from tin_gym._support.types import Floats
from tin_gym.envs.action_for import actions_for
from tin_gym.envs.batch import BatchEnv
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Info
from tin_gym.network import Network
from tin_gym.players.base import Player, Traits
from tin_gym.players.conditions import role_of
from tin_gym.players.entrance import player_in
from tin_gym.players.policy import PolicyPlayer
from tin_gym.scoring.tally import Record, Tally
from tin_gym.scoring.threads import single_threaded_math

Build = Callable[[int], Player]  # From a seed for its random numbers, gives a player that has played no episode.
_TIMED_ALONE = 25


class Match:
    """A player in some episodes of a seed, which start at once and run side by side in `batch`.

    Only a batched player or a `CopyForEach` can have more than one episode. The arguments are those of `play`.
    """

    def __init__(
        self,
        build: Build,
        settings: Settings,
        seed: int,
        episodes: Sequence[int],
        networks: Sequence[Network | None] = (),
        sampled: bool = False,
    ) -> None:
        self.batch = BatchEnv(settings, len(episodes))
        self.batch.reset(self.batch.simulator.all_rows, [seed] * len(episodes), networks, episodes)
        self._own_seed = _players_seed(seed, episodes[0])
        self._build, self._sampled = build, sampled

    @contextmanager
    def playing(self) -> Iterator[None]:
        """Make the play within the block repeat: seed the player and the process's generators, and use one thread.

        An error that no part of the env answers for is the player's, as is an action that the env refuses.
        """
        try:
            self._player = self._build(self._own_seed)
            with seeded_generators(self._own_seed), single_threaded_math():
                self._player.start(self._own_seed)
                yield
        except Exception as error:
            blame(error, "policy")
            raise

    def step(self) -> tuple[Floats, Info]:
        """Let the player act once, and return the rewards and the info."""
        return self.batch.step(self._player.act(self.batch, self._sampled))

    def play_slot(self) -> tuple[Floats, Info]:
        """Step the envs through one slot, and return the rewards and the info of its last step."""
        for _ in range(self.batch.steps_per_slot):
            outcome = self.step()
        return outcome

    def decision_s(self) -> float:
        """The median time that the player's own calls take for one slot."""
        n_calls_a_step = self._player.n_calls / self.batch.simulator.clock
        return float(np.median(self._player.seconds)) * n_calls_a_step * self.batch.steps_per_slot


class CopyForEach(Player):
    """Plays episodes of one step side by side, each with a new copy of a policy that `allocates`."""

    def __init__(self, build: Build, seed: int, episodes: Sequence[int]) -> None:
        super().__init__(Traits(is_agent=False), None)
        self._build, self._seeds = build, [_players_seed(seed, episode) for episode in episodes]

    def act(self, batch: BatchEnv, sampled: bool) -> np.ndarray:
        view, powers, self.n_calls = batch.view(), [], 1
        for env, seed in enumerate(self._seeds):
            player = cast(PolicyPlayer, self._build(seed))
            seed_generators(seed)
            player.start(seed)
            powers.append(player.slots_powers(view, env))
            self.seconds += player.seconds
        return actions_for(batch, powers)


def _players_seed(seed: int, episode: int) -> int:
    return int(np.random.SeedSequence([seed, episode]).generate_state(1)[0])


def play(
    build: Build,
    settings: Settings,
    seed: int,
    episodes: Sequence[int],
    networks: Sequence[Network | None] = (),
    sampled: bool = False,
    is_timed: bool = True,
) -> list[Record]:
    """Run some episodes of a seed side by side, and return a record of each.

    Args:
        build: Gives the player.
        settings: The env, under the player's role.
        seed: Chooses the sequence of episodes.
        episodes: Their numbers in that sequence.
        networks: A network for each episode, in place of the one that would be drawn.
        sampled: Whether an agent samples its actions.
        is_timed: Whether a player of many episodes also plays a few steps of one. A share of a batch's time would
            flatter it beside the others.
    """
    match, tally = Match(build, settings, seed, episodes, networks, sampled), Tally(settings, len(episodes))
    simulator = match.batch.simulator
    of_steps = {"slot_ended", *match.batch.protocol.blank_info(simulator)}  # These keys of the info are about no slot.
    with match.playing():
        for _ in range(settings.episode_length):
            scalars = simulator.channel.scalars  # The step may move on to another network.
            rewards, info = match.play_slot()
            for name in of_steps:
                info.pop(name, None)
            tally.add(scalars, rewards, info, simulator.weights)
    if is_timed and len(episodes) > 1:
        match = Match(build, settings, seed, episodes[:1], networks[:1], sampled)
        with match.playing():
            for _ in range(min(_TIMED_ALONE, match.batch.max_steps)):
                match.step()
    return tally.records(match.decision_s())


def episode_scores(policy: Any, settings: Settings, seed: int, episodes: Sequence[int]) -> list[float]:
    """For trainers: the scores of a policy or agent that needs no copies, as the benchmark would play it."""
    player = player_in(settings, policy, type(policy).__name__)
    role = role_of(player.traits, settings)
    batches = [episodes] if player.traits.batched else [[episode] for episode in episodes]
    played = [play(lambda _: player, role.settings, seed, batch, (), role.sampled, is_timed=False) for batch in batches]
    return [record["measures"]["score"] for records in played for record in records]
