"""An evolution strategy (Salimans et al., 2017) on the score of whole episodes."""

import numpy as np

from rounds_training.mix import EPISODE_SLOTS, EVOLUTION_MIX, Part
from tin_gym._support.types import Floats, Floats32
from tin_gym.envs.settings import make_settings
from tin_gym.policies.learned.rounds import Layers, RecurrentRounds
from tin_gym.scoring.play import episode_scores

_EVOLVING = "first", "last"  # With more layers, there is more noise than the episodes can average out.
_MUTATION = 0.05  # In standard deviations of a layer's weights.
_FIRST_STEP, _MOMENTUM = 0.05, 0.8


class Evolution:
    """A stage of `n_steps` generations.

    Each mutation and its opposite play the same episode. The layers then move towards the one that scored more.
    """

    def __init__(self, layers: dict[str, Floats32], n_rounds: int, n_steps: int, rng: np.random.Generator) -> None:
        self.n_steps, self.done, self._n_rounds, self._rng = n_steps, 0, n_rounds, rng
        self._scales = {name: _MUTATION * float(layers[name].std()) for name in _EVOLVING}
        self._momenta = {name: np.zeros(layers[name].shape) for name in _EVOLVING}

    def step(self, layers: dict[str, Floats32]) -> None:
        """Change the layers in place."""
        part, rng, momenta = EVOLUTION_MIX[self.done % len(EVOLUTION_MIX)], self._rng, self._momenta
        mutations = {
            name: rng.normal(0.0, scale, (part.n_envs // 2, *layers[name].shape))
            for name, scale in self._scales.items()
        }
        mutants = {name: (layers[name] + np.vstack([one, -one])).astype(np.float32) for name, one in mutations.items()}
        gains = _gains_over_opposites(layers | mutants, self._n_rounds, part, int(rng.integers(2**31)))
        for name, mutation in mutations.items():
            momenta[name] = _MOMENTUM * momenta[name] + np.tensordot(gains, mutation, 1) / len(gains) ** 0.5
            layers[name] += _FIRST_STEP * (1.0 - self.done / self.n_steps) * momenta[name]
        self.done += 1


def _gains_over_opposites(mutants: Layers, n_rounds: int, part: Part, seed: int) -> Floats:
    """By how much each mutant of the first half beats its opposite in the second, in units of a typical difference."""
    policy = RecurrentRounds(n_rounds, mutants)
    settings = make_settings(episode_length=EPISODE_SLOTS, **policy.env_kwargs, **part.kwargs)
    scores = episode_scores(policy, settings, seed, 2 * list(range(part.n_envs // 2)))
    own, opposite = np.reshape(scores, (2, -1))
    gains = (own - opposite) / np.maximum(1e-30, own + opposite)
    typical = max(1e-30, float(np.median(np.abs(gains))))
    return np.asarray(np.clip(gains / typical, -2.0, 2.0) / 1.3)  # A link that starves must not decide the whole step.
