"""Saving Stable-Baselines3 models, and loading them to be scored or trained further."""

import dataclasses
import io
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from tin_gym._support import checks

# ruff: noqa: E402
checks.import_extra("stable_baselines3", "train")  # The commands import this module first.

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file

from tin_gym._support.files import atomic_path
from tin_gym._support.generators import seeded_generators
from tin_gym.envs.interface import interface_in, spaces_of, with_interface
from tin_gym.envs.settings import Settings
from tin_gym.learn.recipe import build_model
from tin_gym.learn.run_file import advising_imports, stored_recipe
from tin_gym.players.base import UnfitError
from tin_gym.players.sb3.agent import prepare_agent
from tin_gym.players.sb3.normalisation import load_normaliser, refuse_unnamed_statistics

LAST, BEST = "model.zip", "best.zip"
_RETURN_STATISTICS = "tin_gym_return_statistics"

# A zip does not name its algorithm, so the first row that fits is taken. A row holds a base class of the stored policy,
# an attribute that tells apart algorithms with the same policy, and the algorithm's package and class.
_ALGORITHMS = (
    ("RecurrentActorCriticPolicy", "", "sb3_contrib", "RecurrentPPO"),
    ("MaskableActorCriticPolicy", "", "sb3_contrib", "MaskablePPO"),
    ("ActorCriticPolicy", "cg_max_steps", "sb3_contrib", "TRPO"),
    ("ActorCriticPolicy", "clip_range", "stable_baselines3", "PPO"),
    ("ActorCriticPolicy", "", "stable_baselines3", "A2C"),
    ("ARSPolicy", "", "sb3_contrib", "ARS"),
    ("CrossQPolicy", "", "sb3_contrib", "CrossQ"),
    ("TQCPolicy", "", "sb3_contrib", "TQC"),
    ("QRDQNPolicy", "", "sb3_contrib", "QRDQN"),
    ("DQNPolicy", "", "stable_baselines3", "DQN"),
    ("SACPolicy", "", "stable_baselines3", "SAC"),
    ("TD3Policy", "target_noise_clip", "stable_baselines3", "TD3"),
    ("TD3Policy", "", "stable_baselines3", "DDPG"),
)


def model_file(path: Path) -> Path:
    """Return the zip that `path` stands for: the path itself, or the last checkpoint if it is a run's folder."""
    file = path / LAST if path.is_dir() else path
    if not zipfile.is_zipfile(file):
        raise ValueError(f"{path} is not a trained agent; give a folder from `tin-gym train`, or an SB3 .zip")
    return file


def load_sb3_policy(path: Path, settings: Settings, statistics: Any = None, trusted: bool = False) -> Any:
    """Load an agent to be scored on the task that `settings` describes.

    Args:
        path: A run of `tin-gym train`, which is rebuilt from its recipe and weights, or any other zip.
        settings: The task.
        statistics: A file from `VecNormalize.save`, or False to say that the observations were not normalised.
        trusted: Whether the files may run code. Any other zip can be opened only by unpickling it, which does.
    """
    file = model_file(path)
    if file.name in (LAST, BEST) and file.with_name("run.json").exists():
        if statistics is not None:
            raise ValueError(f"{path} is from `tin-gym train`, which normalises no observations; drop vecnormalize")
        with advising_imports(file.parent):
            return _from_weights(file, settings, trusted)
    if not trusted:
        raise ValueError(
            f'{file} can be opened only by unpickling it, which can run code; if you trust it, give it as "{path}'
            '(trusted=true)"'
        )
    with seeded_generators(0):  # Loading seeds the process's generators with the model's own seed.
        model = load_model(file)
    if statistics is None:
        refuse_unnamed_statistics(model, file)
    normaliser = (
        statistics if statistics is None or statistics is False else load_normaliser(Path(str(statistics)), model)
    )
    try:
        return prepare_agent(model, settings, normaliser)
    except UnfitError:
        raise
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def load_model(file: Path) -> BaseAlgorithm:
    """Unpickle a model of Stable-Baselines3 or sb3-contrib, as an instance of the algorithm that trained it."""
    if stored_data(file).get("policy_class", {}).get("__module__", "").startswith("sb3_contrib."):
        checks.import_extra("sb3_contrib", "contrib")
    content = file.read_bytes()  # Read it only once, because a running training may replace the file.
    try:
        data = load_from_zip_file(io.BytesIO(content), device="cpu")[0] or {}
    except ImportError as error:
        raise ValueError(f"{file} needs code that cannot be imported here ({error})") from None
    bases = [base.__name__ for base in getattr(data.get("policy_class"), "__mro__", ())]
    for base, entry, package, name in _ALGORITHMS:
        if base in bases and (not entry or data.get(entry)):
            algorithm = getattr(checks.import_extra(package, "contrib"), name)
            # An empty replay buffer of the stored size can be far larger than the memory.
            model: BaseAlgorithm = algorithm.load(io.BytesIO(content), device="cpu", custom_objects={"buffer_size": 1})
            return model
    raise ValueError(f"{file} is from no algorithm of Stable-Baselines3 or sb3-contrib; load it and pass the model")


def steps_of(file: Path) -> int | None:
    """Return the number of env steps that a stored model has trained for, or None if there is no such file."""
    return stored_data(file)["num_timesteps"] if file.exists() else None


def save_model(model: BaseAlgorithm, file: Path) -> None:
    """Save a model with the statistics that normalise its rewards, as plain numbers that need no unpickling."""
    if (normaliser := model.get_vec_normalize_env()) is not None:
        vars(model)[_RETURN_STATISTICS] = {name: float(value) for name, value in vars(normaliser.ret_rms).items()}
    model.save(content := io.BytesIO())  # Torch would report a full disk as an error of its own.
    with atomic_path(file) as temporary:
        temporary.write_bytes(content.getbuffer())


def restore_model(model: BaseAlgorithm, file: Path) -> None:
    """Load the stored weights, optimiser, step count and reward statistics into `model`, without unpickling code.

    Raises a RuntimeError if the stored weights have other shapes than the model's.
    """
    data = stored_data(file)
    model.num_timesteps = data["num_timesteps"]
    if (normaliser := model.get_vec_normalize_env()) is not None:
        for name, value in data.get(_RETURN_STATISTICS, {}).items():
            setattr(normaliser.ret_rms, name, np.float64(value))
    try:
        _, parameters, variables = load_from_zip_file(file, load_data=False, device=model.device)
    except pickle.UnpicklingError:
        raise ValueError(
            f"{file} holds more than weights, which could run code; use the file that the run saved"
        ) from None
    model.set_parameters(parameters, device=model.device)
    for name, value in (variables or {}).items():
        getattr(model, name).data.copy_(value)


def _from_weights(file: Path, settings: Settings, trusted: bool) -> Any:
    """Build the model that the run's recipe describes, and fill in its weights."""
    recipe = stored_recipe(file.parent, trusted)
    # To an env, an observation of None is the protocol's. In an interface, it would be that of the task at hand.
    interface = interface_in({name: value for name, value in recipe.all_env_kwargs.items() if value is not None})
    interface.setdefault("observe_limits", bool(recipe.all_env_kwargs.get("power_limits")))
    agent_settings = with_interface(settings, interface)
    # The model will not be trained, so it gets the smallest buffers.
    small = {"n_steps": 2, "batch_size": 2} if recipe.algorithm == "ppo" else {"buffer_size": 1}
    recipe = dataclasses.replace(recipe, hyperparameters={**recipe.hyperparameters, **small})
    try:
        env = _SpacesOnlyEnv(*spaces_of(agent_settings))
    except ValueError as error:
        raise UnfitError(f"does not fit this task: {error}") from None
    with seeded_generators(0):  # Creating layers draws random numbers, which must not move the caller's generator.
        model = build_model(recipe, env, "cpu", seeded=False)
    try:
        restore_model(model, file)
    except RuntimeError:
        advice = "repeat its env settings, or train in turns or a sequential or graph network, which take any size"
        raise UnfitError(f"was trained on another number of links; {advice}") from None
    vars(model.policy)["env_kwargs"] = interface
    return prepare_agent(model.policy, settings)


class _SpacesOnlyEnv(gym.Env[Any, Any]):
    """A stand-in for an env. Stable-Baselines3 needs only the spaces to build a policy."""

    def __init__(self, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> None:
        self.observation_space = observation_space
        self.action_space = action_space


def stored_data(file: Path) -> dict[str, Any]:
    """Read a stored model's attributes as plain JSON, leaving the pickled ones as text."""
    try:
        with zipfile.ZipFile(file) as archive:
            return dict(json.loads(archive.read("data")))
    except (KeyError, ValueError, zipfile.BadZipFile) as error:
        raise ValueError(f"{file} is not a Stable-Baselines3 model ({error}); give a file from model.save") from None
