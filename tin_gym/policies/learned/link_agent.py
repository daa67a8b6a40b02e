"""The shipped agents of V2X and Cellular: one perceptron that plays every link from its row, without torch."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.files import PathLike
from tin_gym._support.types import Floats32, Ints
from tin_gym.policies.learned.files import load_arrays, save_arrays

FORMAT, VERSION = "tin-gym-link-agent", 1


class LinkAgent:
    """Rectified layers from a link's row to the odds of its actions. `env_kwargs` give the codings that it needs."""

    batched = True
    deterministic = False  # Links that act at once break ties only by chance.
    power_control = True

    def __init__(self, *, path: PathLike, seed: int | None = 0) -> None:
        described, arrays = load_arrays(Path(path), FORMAT, VERSION)
        try:
            self._layers = [arrays[f"layer_{depth}"].astype(np.float32) for depth in range(len(arrays))]
            inputs, outputs = zip(*(layer[1:].shape for layer in self._layers), strict=True)
            self.env_kwargs, self.n_bands = dict(described["env_kwargs"]), int(described["n_bands"])
            fits = inputs[1:] == outputs[:-1]
        except (KeyError, TypeError, ValueError, IndexError):
            fits = False
        if not fits:
            raise ValueError(f"{path} does not hold the layers and codings of an agent; export it again")
        self.n_inputs, self.n_actions = inputs[0], outputs[-1]
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        """Restart the agent's random numbers."""
        self._rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed))

    def logits(self, rows: ArrayLike) -> Floats32:
        """The logarithms of each row's odds, up to a constant."""
        values = np.asarray(checks.real_array("observation", rows), np.float32)
        if values.shape[-1:] != (self.n_inputs,):
            raise ValueError(
                f"the observation has shape {values.shape}, and this agent takes rows of {self.n_inputs}; "
                f"make the env with n_bands={self.n_bands} and the agent's env_kwargs"
            )
        if not np.isfinite(values).all():
            raise ValueError("the observation holds a NaN or an infinity")
        for depth, layer in enumerate(self._layers):
            values = (np.maximum(values, 0.0) if depth else values) @ layer[:-1] + layer[-1]
        return values

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Ints, Any]:
        """An action for each row, as Stable-Baselines3's `predict` gives."""
        logits = self.logits(observation)
        return np.argmax(logits if deterministic else logits + self._rng.gumbel(size=logits.shape), axis=-1), state


def save_link_agent(
    path: PathLike, layers: Sequence[Floats32], env_kwargs: Mapping[str, Any], n_bands: int, training: Mapping[str, Any]
) -> None:
    """Each layer is [inputs and then a bias, outputs]."""
    described = {"format": FORMAT, "version": VERSION, "env_kwargs": env_kwargs, "n_bands": n_bands}
    save_arrays(
        path, {f"layer_{depth}": layer for depth, layer in enumerate(layers)}, {**described, "training": training}
    )
