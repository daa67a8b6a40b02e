"""Training the agents that take turns, by policy iteration.

The agent plays slots of many sizes and scenarios. At some turns every choice is tried, and the agent itself plays the
rest of the slot. The network then learns to make the choice of least regret. No search or other policy takes part.
"""

import itertools
import math
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch

from tin_gym._support import checks, streams
from tin_gym.envs.settings import make_settings
from tin_gym.envs.simulator import Simulator
from tin_gym.policies.learned.local import UNSEEN_ENTRIES, announcements_for
from tin_gym.policies.learned.local_kernel import Perceptron
from tin_gym.signalling.turn_row import OWN_FEATURES, RIVAL_FEATURES
from tin_gym.signalling.turns import OFFER
from turn_training.lookahead import play_and_look_ahead


class Lesson(NamedTuple):
    """One kind of network and task that the agent trains on."""

    kwargs: dict[str, Any]  # The env's options.
    n_envs: int
    tries: float  # The most rollouts in a turn, on average. Each plays the rest of the slot.


_SUM = {"task": "fixed"}
LESSONS = (
    Lesson({"n_links": 16}, 320, 8),
    Lesson({"n_links": 6}, 32, 8),
    Lesson({"n_links": 32}, 32, 2),
    Lesson({"n_links": 64}, 32, 2),
    Lesson({"n_links": 160}, 3, 0.5),
    Lesson({"n_links": 24, "shadowing_db": 8, "fading": {"model": "gauss-markov"}}, 16, 2),
    Lesson({"n_links": 24, "scenario": "cui-shen-yu"}, 8, 2),
    Lesson({"n_links": 24, "sinr_cap_db": 25}, 16, 2),
    Lesson({"n_links": 16, "task": "queue", "load": 1.2}, 24, 2),
    Lesson({**_SUM, "scenario": "cui-shen-yu"}, 6, 2),
    Lesson({**_SUM, "scenario": "yi-caire-1", "n_links": 64, "side_m": 250}, 6, 2),
    Lesson({**_SUM, "scenario": "yi-caire-1", "n_links": 256, "side_m": 500}, 2, 0.5),
    Lesson({**_SUM, "scenario": "yi-caire-gdof"}, 8, 2),
    Lesson({**_SUM, "scenario": "rayleigh", "snr_db": 20}, 8, 2),
)
_EPISODE_SLOTS = 60


@dataclass(frozen=True, kw_only=True)
class LocalRecipe:
    """The settings of a `LocalTraining`.

    Args:
        n_levels: The number of powers to choose from, silence included.
        step_db: The distance between two power levels, in dB.
        n_rivals: The number of waiting links that the observation describes.
        hidden: The widths of the perceptron's two hidden layers.
        rounds: The number of rounds. In each, the agent plays one slot of every lesson, and then learns.
        memory: The number of past rounds whose turns it learns from.
        updates: The number of gradient steps in a round.
        batch: The number of turns in a gradient step.
        learning_rate: Adam's first learning rate, which falls to 0 along a cosine.
        seed: The seed of the first weights, the networks and the samples.
    """

    n_levels: int = 2
    step_db: float = 6.0
    n_rivals: int = 4
    hidden: tuple[int, int] = (128, 64)
    rounds: int = 400
    memory: int = 40
    updates: int = 80
    batch: int = 1024
    learning_rate: float = 3e-3
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("rounds", "memory", "updates", "batch"):
            checks.integer(name, getattr(self, name), 1)
        checks.integer("n_levels", self.n_levels, 2, 64)
        checks.integer("n_rivals", self.n_rivals, 0, 256)
        checks.integer("seed", self.seed)
        checks.number("step_db", self.step_db, above=0.0)
        checks.number("learning_rate", self.learning_rate, above=0.0)
        if len(self.hidden) != 2:
            raise ValueError(f"hidden={self.hidden!r} must be the widths of two layers")
        for width in self.hidden:
            checks.integer("hidden", width, 1, 4096)


class LocalTraining:
    """A training under way. Each step is a round of the recipe."""

    def __init__(self, recipe: LocalRecipe) -> None:
        self.recipe, self.n_steps, self.done, self.seconds = recipe, recipe.rounds, 0, 0.0
        self._rng = np.random.default_rng(recipe.seed)
        n_inputs = OWN_FEATURES + RIVAL_FEATURES * recipe.n_rivals
        sizes = n_inputs, *recipe.hidden, recipe.n_levels
        self._layers = [_first_weights(self._rng, *pair) for pair in itertools.pairwise(sizes)]
        self._levels = np.append(0.0, 10.0 ** (np.arange(2 - recipe.n_levels, 1) * recipe.step_db / 10.0))
        self._shown = np.isin(np.arange(n_inputs), UNSEEN_ENTRIES, invert=True).astype(np.float32)
        self._optimizer = torch.optim.Adam(self._layers, betas=(0.9, 0.99))
        self._highest = np.zeros(n_inputs, np.float32)
        self._simulators = [_started(lesson, streams.spread_seed(recipe.seed, n)) for n, lesson in enumerate(LESSONS)]
        self._turns: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=recipe.memory)

    def agent(self) -> Perceptron:
        """The agent so far, which `save_local_agent` can write."""
        first, second, last = (layer.detach().numpy().copy() for layer in self._layers)
        first[:-1] *= self._shown[:, None]
        return Perceptron(first, second, last, self._highest, self._levels)

    def step(self) -> None:
        """Play a slot of every lesson, and then learn from the latest rounds."""
        recipe, rng = self.recipe, self._rng
        net = self.agent()._replace(highest=np.full_like(self._highest, np.inf))
        studied = [_play(net, *pair, rng) for pair in zip(self._simulators, LESSONS, strict=True)]
        new_observations, new_regrets = map(np.concatenate, zip(*studied, strict=True))
        self._highest = np.maximum(self._highest, new_observations.max(axis=0))
        self._turns.append((new_observations * self._shown, new_regrets))
        observations, regrets = (torch.from_numpy(np.concatenate(part)) for part in zip(*self._turns, strict=True))
        decay = math.cos(self.done / recipe.rounds * math.pi / 2) ** 2
        self._optimizer.param_groups[0]["lr"] = recipe.learning_rate * decay
        for batch in torch.from_numpy(rng.integers(len(observations), size=(recipe.updates, recipe.batch))):
            chances = _logits(self._layers, observations[batch]).softmax(dim=1)
            # The loss is least where the choice of least mean regret is the likeliest. Unlike the expected regret,
            # it still has a gradient where the network is sure and wrong.
            loss = -(regrets[batch] * torch.log1p(1e-6 - chances)).sum(dim=1).mean()
            self._optimizer.zero_grad()
            loss.backward()
            self._optimizer.step()
        self.done += 1


def _first_weights(rng: np.random.Generator, n_inputs: int, n_outputs: int) -> torch.Tensor:
    weights = np.vstack([rng.normal(0.0, n_inputs**-0.5, (n_inputs, n_outputs)), np.zeros(n_outputs)])
    return torch.tensor(weights, dtype=torch.float32, requires_grad=True)


def _logits(layers: list[torch.Tensor], values: torch.Tensor) -> torch.Tensor:
    for depth, layer in enumerate(layers):
        values = torch.addmm(layer[-1], values.relu() if depth else values, layer[:-1])
    return values


def _started(lesson: Lesson, seed: int) -> Simulator:
    simulator = Simulator(make_settings(episode_length=10**9, **lesson.kwargs), lesson.n_envs)
    simulator.reset(simulator.all_rows, [seed + env for env in range(lesson.n_envs)])
    return simulator


def _play(net: Perceptron, simulator: Simulator, lesson: Lesson, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    channel, model, capped = simulator.channel, simulator.rate_model, simulator.settings.task.weights_cap_rates
    announcements, rules = announcements_for(channel.known, channel.gaps, simulator.weights, model, capped)
    chance, key = lesson.tries / len(net.levels), rng.integers(2**63, dtype=np.uint64)
    studied = play_and_look_ahead(net, announcements, channel.known, rules, chance, key)
    simulator.step(announcements[:, None, OFFER].copy())
    if len(ended := np.flatnonzero(rng.random(lesson.n_envs) < 1.0 / _EPISODE_SLOTS)):  # So their ages spread out.
        simulator.reset(ended)
    return studied
