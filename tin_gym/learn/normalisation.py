"""Finding out whether a model was trained on normalised observations, and reading the statistics that it needs.

Stable-Baselines3's `VecNormalize` keeps its statistics outside the model's file. Without them, such a model would
still run but get a wrong score.
"""

import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecNormalize

from tin_gym._support.parts import declared
from tin_gym.envs.adapters.origin import origin_of
from tin_gym.envs.protocols import SCHEDULER
from tin_gym.envs.settings import Settings

_STATISTICS_FILE = re.compile(r"vec.?norm.*\.pkl$", re.IGNORECASE)


class Normaliser:
    """A frozen copy of what a `VecNormalize` does to observations. Unlike the original, it is safe to copy."""

    def __init__(self, env: VecNormalize) -> None:
        state = vars(env)  # An unpickled VecNormalize recurses without end when asked for an attribute that it lacks.
        statistics = state["obs_rms"] if state["norm_obs"] else {}
        by_key = statistics if isinstance(statistics, dict) else {None: statistics}
        self._moments = {key: (one.mean.copy(), np.sqrt(one.var + env.epsilon)) for key, one in by_key.items()}
        self._limit = env.clip_obs
        self.changes_anything = bool(by_key)

    def __call__(self, observation: Any, key: str | None = None) -> Any:
        if isinstance(observation, dict):
            return {name: self(part, name) for name, part in observation.items()}
        if key not in self._moments:
            return observation
        mean, deviation = self._moments[key]
        return np.clip((observation - mean) / deviation, -self._limit, self._limit).astype(np.float32)


def saw_changed_observations(model: Any, settings: Settings, frame_space: Any) -> bool:
    """Return whether the model's last training observations hold values that the env cannot have produced.

    `frame_space` is that of the env's observations, before any stacking.
    """
    last, raw = (_newest_frame(stack, frame_space) for stack in _last_observations(model))
    if last is None:
        return False
    bounds_of = declared(settings.observation_on_bands, "lower_bounds", ("encode",))
    if bounds_of is None:
        return False
    lower_bounds = _flat(bounds_of(settings.n_links if settings.who_acts == SCHEDULER else 1), batched=False)
    seen = _flat(last)
    if seen.shape[1] == len(lower_bounds) and (seen < lower_bounds - 1e-5).any():
        return True
    # Normalising turns the gains of a single network, which never change, into zeros.
    return raw is not None and np.mean((np.abs(seen) < 0.01) & (np.abs(_flat(raw)) > 0.02)) > 0.5


def may_have_been_normalised(model: Any) -> bool:
    """Return whether a model was trained under `VecNormalize` but has lost the observations that would show how.

    Loading a model into another env wipes its last observations, but leaves their raw copies.
    """
    last, raw = _last_observations(model)
    return last is None and raw is not None and "rollout_buffer" in vars(model)


def refuse_unnamed_statistics(model: Any, file: Path) -> None:
    """Refuse the model in `file` if statistics lie near it that may be its own. Unpickling them could run code."""
    if _last_observations(model)[1] is None:
        return
    nearby = [*file.parent.glob("*.pkl"), *file.with_suffix("").glob("*.pkl")]  # rl_zoo3 uses the second place.
    if found := sorted(str(path) for path in nearby if _STATISTICS_FILE.search(path.name)):
        raise ValueError(
            f"{file} may have been trained on normalised observations, as {', '.join(found[:3])} lies near it; "
            f'name its statistics as "{file}(trusted=true, vecnormalize=FILE.pkl)", '
            "or write vecnormalize=false if it has none"
        )


def load_normaliser(path: Path, model: Any) -> VecNormalize:
    """Unpickle a file from `VecNormalize.save`, and check that it is for the model's observations or their frames."""
    try:
        normaliser = pickle.loads(path.expanduser().read_bytes())
    except Exception as error:  # Unpickling can raise anything.
        raise ValueError(f"{path} cannot be read ({error}); give a file from VecNormalize.save") from None
    if not isinstance(normaliser, VecNormalize):
        raise ValueError(f"{path} holds a {type(normaliser).__name__}; give a file from VecNormalize.save")
    origin = origin_of(model.action_space)
    if normaliser.observation_space not in (model.observation_space, origin and origin.observation_space):
        raise ValueError(
            f"{path} has the statistics of {normaliser.observation_space}, which is not this model's space"
        )
    return normaliser


def _last_observations(model: Any) -> tuple[Any, Any]:
    """Return the last training observations as the model got them, and as the env gave them.

    Either can be None. On-policy algorithms keep the second only when they train under `VecNormalize`.
    """
    return vars(model).get("_last_obs"), vars(model).get("_last_original_obs")


def _newest_frame(observations: Any, frame_space: Any) -> Any:
    """Cut a batch of observations, which may be stacks, down to the last frame of each. None stays None."""
    if isinstance(observations, dict):
        return {name: _newest_frame(part, frame_space[name]) for name, part in observations.items()}
    if observations is None or frame_space.shape is None:
        return observations
    while observations.ndim > len(frame_space.shape) + 1:
        observations = observations[:, -1]
    if observations.ndim <= len(frame_space.shape):  # They were flattened.
        return observations
    return observations[:, *(slice(-size, None) for size in frame_space.shape)]


def _flat(observations: Any, batched: bool = True) -> np.ndarray:
    """Join an array or a dict of arrays into one row for each env, or into a single row if there is no batch axis."""
    parts = [observations[name] for name in sorted(observations)] if isinstance(observations, dict) else [observations]
    return np.concatenate([np.reshape(part, (len(part), -1) if batched else -1) for part in parts], axis=-1)
