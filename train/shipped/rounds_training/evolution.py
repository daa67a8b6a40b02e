"""An evolution strategy (Salimans et al., 2017) on the score of whole episodes."""

import itertools
from collections.abc import Iterator

import numpy as np

from rounds_training.mix import EPISODE_SLOTS, EVOLUTION_MIX, Part
from tin_gym._support.types import Floats, Floats32
from tin_gym.envs.settings import make_settings
from tin_gym.policies.learned.rounds import Layers, RecurrentRounds
from tin_gym.scoring.play import episode_scores

_EVOLVING = "first", "last"  # With more layers, there is more noise than the episodes can average out.
_MUTATION = 0.05  # In standard deviations of a layer's weights.
_FIRST_STEP, _MOMENTUM = 0.05, 0.8


def evolve(layers: dict[str, Floats32], n_rounds: int, generations: int, rng: np.random.Generator) -> Iterator[None]:
    """Change the layers in place, and yield after each generation.

    Each mutation and its opposite play the same episode. The layers then move towards the one that scored more.
    """
    scales = {name: _MUTATION * float(layers[name].std()) for name in _EVOLVING}
    momenta = {name: np.zeros(layers[name].shape) for name in _EVOLVING}
    for done, part in zip(range(generations), itertools.cycle(EVOLUTION_MIX)):
        mutations = {name: rng.normal(0.0, scales[name], (part.n_envs // 2, *layers[name].shape)) for name in _EVOLVING}
        mutants = {name: (layers[name] + np.vstack([one, -one])).astype(np.float32) for name, one in mutations.items()}
        gains = _gains_over_opposites(layers | mutants, n_rounds, part, int(rng.integers(2**31)))
        for name, mutation in mutations.items():
            momenta[name] = _MOMENTUM * momenta[name] + np.tensordot(gains, mutation, 1) / len(gains) ** 0.5
            layers[name] += _FIRST_STEP * (1.0 - done / generations) * momenta[name]
        yield


def _gains_over_opposites(mutants: Layers, n_rounds: int, part: Part, seed: int) -> Floats:
    """By how much each mutant of the first half beats its opposite in the second, in units of a typical difference."""
    policy = RecurrentRounds(n_rounds, mutants)
    settings = make_settings(episode_length=EPISODE_SLOTS, **policy.env_kwargs, **part.kwargs)
    scores = episode_scores(policy, settings, seed, 2 * list(range(part.n_envs // 2)))
    own, opposite = np.reshape(scores, (2, -1))
    gains = (own - opposite) / np.maximum(1e-30, own + opposite)
    typical = max(1e-30, float(np.median(np.abs(gains))))
    return np.asarray(np.clip(gains / typical, -2.0, 2.0) / 1.3)  # A link that starves must not decide the whole step.
