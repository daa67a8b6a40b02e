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
_WHAT_TO_DO = (
    "load it with the env that it was trained on, such as env=VecNormalize.load(...), or give it as "
    "MODEL.zip(trusted=true, vecnormalize=FILE.pkl), with false for the file if observations were not normalised"
)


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


def check_observations(model: Any, settings: Settings, frame_space: Any, is_vouched_for: bool) -> None:
    """Refuse a model that has no statistics, if it was trained on other observations than the env's.

    Args:
        model: The model, or its policy.
        settings: The env under the model's interface.
        frame_space: The space of the env's observations, before any stacking.
        is_vouched_for: Whether its env is at hand, or the user has said that it has no statistics.
    """
    # An off-policy model always keeps a raw copy, and an on-policy one only under VecNormalize.
    last, raw = (_newest_rows(vars(model).get(name), frame_space) for name in ("_last_obs", "_last_original_obs"))
    if last is None:  # Loading a model into an env wipes its last observations, but leaves their raw copy.
        if has_lost_its_normaliser(model):
            raise ValueError(f"the model was trained under VecNormalize, and has been loaded without it; {_WHAT_TO_DO}")
        return
    if (bounds := _lower_bounds(settings, last.shape[1])) is None:
        if raw is not None and not is_vouched_for:
            raise ValueError(f"the model does not record whether its observations were normalised; {_WHAT_TO_DO}")
        return
    # Entries that never change, such as a single network's gains, are normalised to zeros within the bounds.
    is_zeroed = raw is not None and np.mean((np.abs(last) < 0.01) & (np.abs(raw) > 0.02)) > 0.5
    if is_zeroed or (last < bounds - 1e-5).any():
        raise ValueError(
            f"the model was trained on normalised or otherwise changed observations; {_WHAT_TO_DO}. "
            "For any other wrapper, pass a callable that applies it"
        )


def has_lost_its_normaliser(model: Any) -> bool:
    """Whether an on-policy model was trained under `VecNormalize`, as its raw copy shows, and lacks it now."""
    has_raw_copy = vars(model).get("_last_original_obs") is not None
    return has_raw_copy and "rollout_buffer" in vars(model) and model.get_vec_normalize_env() is None


def refuse_unnamed_statistics(model: Any, file: Path) -> None:
    """Refuse the model in `file` if statistics lie near it that may be its own. Unpickling them could run code."""
    if vars(model).get("_last_original_obs") is None:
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


def _lower_bounds(settings: Settings, n_entries: int) -> np.ndarray | None:
    """Those of one row of so many entries, if the observation states them."""
    bounds_of = declared(settings.observation_on_bands, "lower_bounds", ("encode",))
    if bounds_of is None:
        return None
    bounds = _flat(bounds_of(settings.n_links if settings.who_acts == SCHEDULER else 1), batched=False)
    return bounds if len(bounds) == n_entries else None


def _newest_rows(observations: Any, frame_space: Any) -> np.ndarray | None:
    return None if observations is None else _flat(_newest_frame(observations, frame_space))


def _newest_frame(observations: Any, frame_space: Any) -> Any:
    """Cut a batch of observations, which may be stacks, down to the last frame of each."""
    if isinstance(observations, dict):
        return {name: _newest_frame(part, frame_space[name]) for name, part in observations.items()}
    if frame_space.shape is None:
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
