"""The three stages of training an agent that signals in rounds. A recipe may leave out any of them."""

from dataclasses import dataclass

import numpy as np

from rounds_training.evolution import Evolution
from rounds_training.gradients import Descent, Episodes
from tin_gym._support import checks
from tin_gym._support.types import Floats32
from tin_gym.policies.distributed.pricing import PowerLawPricing
from tin_gym.policies.learned.rounds import layer_shapes
from tin_gym.signalling.tones import checked_n_rounds


@dataclass(frozen=True, kw_only=True)
class RoundsRecipe:
    """The settings of a `RoundsTraining`.

    The gradient of the weighted sum rate shows a link what its tones should tell the others. It shows poorly how to
    take turns over many slots, which is all that an agent without rounds can do. Such an agent does better if it
    imitates `power-law-pricing` first, and then evolves on the score of whole episodes.

    Args:
        n_rounds: The rounds of tones before a slot's data.
        n_units: The size of a link's memory.
        width: The width of the layers before and after the memory.
        imitation_updates: The gradient steps towards the powers of `power-law-pricing`.
        updates: The gradient steps on the weighted sum rate, which follow.
        generations: The generations of the evolution strategy, which come last.
        slots: The slots that the agent plays for one gradient step. The gradient passes through all of them.
        learning_rate: The first learning rate of both kinds of gradient step. It falls to 0 along a cosine.
        seed: The seed of the first weights, the networks, the tones' errors and the mutations.
    """

    n_rounds: int = 3
    n_units: int = 48
    width: int = 48
    imitation_updates: int = 0
    updates: int = 0
    generations: int = 0
    slots: int = 1
    learning_rate: float = 0.01
    seed: int = 0

    def __post_init__(self) -> None:
        checked_n_rounds(self.n_rounds)
        for name in ("n_units", "width", "slots"):
            checks.integer(name, getattr(self, name), 1)
        for name in ("imitation_updates", "updates", "generations", "seed"):
            checks.integer(name, getattr(self, name))
        checks.number("learning_rate", self.learning_rate, above=0.0)


class RoundsTraining:
    """A training under way. Each step is an update or a generation, and `save_rounds_agent` can write the `layers`."""

    def __init__(self, recipe: RoundsRecipe) -> None:
        self.recipe, self.done, self.seconds = recipe, 0, 0.0
        self.n_steps = recipe.imitation_updates + recipe.updates + recipe.generations
        self._rng = np.random.default_rng(recipe.seed)
        shapes = layer_shapes(recipe.n_units, recipe.width)
        self.layers = {name: _first_layer(self._rng, name, shape) for name, shape in shapes.items()}
        self._episodes = Episodes(recipe.n_rounds, recipe.n_units, recipe.seed, self._rng)
        self._stage: Descent | Evolution | None = None

    def step(self) -> None:
        """Take a step of the present stage, which changes the layers in place."""
        if self._stage is None or self._stage.done == self._stage.n_steps:
            self._stage = self._next_stage()
        self._stage.step(self.layers)
        self.done += 1

    def _next_stage(self) -> Descent | Evolution:
        recipe = self.recipe
        if self.done < recipe.imitation_updates:
            teacher = PowerLawPricing(n_rounds=recipe.n_rounds)
            return Descent(self._episodes, recipe.imitation_updates, recipe.slots, recipe.learning_rate, teacher)
        if self.done < recipe.imitation_updates + recipe.updates:
            return Descent(self._episodes, recipe.updates, recipe.slots, recipe.learning_rate)
        return Evolution(self.layers, recipe.n_rounds, recipe.generations, self._rng)


def _first_layer(rng: np.random.Generator, name: str, shape: tuple[int, int]) -> Floats32:
    deviation = (0.1 if name == "last" else 0.6) * (shape[0] - 1) ** -0.5
    return np.vstack([rng.normal(0.0, deviation, (shape[0] - 1, shape[1])), np.zeros(shape[1])]).astype(np.float32)
