"""An agent exported from Stable-Baselines3: one perceptron that acts for every link at once, without torch."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tin_gym._support import checks
from tin_gym._support.files import PathLike
from tin_gym._support.named_code import check_stored_names
from tin_gym._support.types import Floats32, Ints
from tin_gym.migrations import FIRST_INTERFACE
from tin_gym.policies.learned.files import load_arrays, save_arrays

FORMAT, VERSION = "tin-gym-link-agent", 2


class LinkAgent:
    """A perceptron with rectified layers, from one link's observation to the odds of that link's actions.

    Its attribute `env_kwargs` names the observation and the action that the env must use, and `n_bands` is the number
    of bands that it was trained on.

    Args:
        path: The agent's file, as `save_link_agent` writes it.
        seed: The seed of the random numbers with which it samples its actions.
    """

    batched = True
    deterministic = False  # Links that act at once break ties only by chance.
    power_control = True

    def __init__(self, *, path: PathLike, seed: int | None = 0) -> None:
        described, arrays = load_arrays(Path(path), FORMAT, VERSION)
        try:
            self._layers = [arrays[f"layer_{depth}"].astype(np.float32) for depth in range(len(arrays))]
            inputs, outputs = zip(*(layer[1:].shape for layer in self._layers), strict=True)
            self.env_kwargs = {"observe_limits": False, **described["env_kwargs"]}
            self.n_bands = int(described["n_bands"])
            fits = inputs[1:] == outputs[:-1]
        except (KeyError, TypeError, ValueError, IndexError):
            fits = False
        if not fits:
            raise ValueError(f"{path} does not hold the layers and env_kwargs of an agent; export it again")
        check_stored_names(Path(path).with_suffix(".json"), self.env_kwargs)
        if described["version"] == 1:
            self.env_kwargs |= FIRST_INTERFACE
        self.n_inputs, self.n_actions = inputs[0], outputs[-1]
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        """Restart the agent's random numbers from `seed`."""
        self._rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed))

    def logits(self, rows: ArrayLike) -> Floats32:
        """The log odds of each action, up to a constant: [..., n_actions] for observations [..., n_inputs]."""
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
        """Choose an action for each link, with the arguments and results of Stable-Baselines3's `predict`.

        Args:
            observation: A row for each link, [..., n_inputs].
            state: Returned as it is given. The agent has no memory.
            episode_start: Ignored.
            deterministic: Whether to take the likeliest action, and not a sample.

        Returns:
            The index of each row's action, and `state`.
        """
        logits = self.logits(observation)
        return np.argmax(logits if deterministic else logits + self._rng.gumbel(size=logits.shape), axis=-1), state


def save_link_agent(
    path: PathLike, layers: Sequence[Floats32], env_kwargs: Mapping[str, Any], n_bands: int, training: Mapping[str, Any]
) -> None:
    """Write an agent for `LinkAgent` to `path`, as .safetensors and .json.

    Args:
        path: The file to write.
        layers: The perceptron's layers, each [inputs and then a bias, outputs].
        env_kwargs: The env's options that give the agent's observation and action.
        n_bands: The number of bands that it was trained on.
        training: Stored as a record of how it was made.
    """
    described = {"format": FORMAT, "version": VERSION, "env_kwargs": env_kwargs, "n_bands": n_bands}
    save_arrays(
        path, {f"layer_{depth}": layer for depth, layer in enumerate(layers)}, {**described, "training": training}
    )
