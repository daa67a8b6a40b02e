"""Loading Stable-Baselines3 agents, and fitting them to a task's size."""

import contextlib
import dataclasses
import json
import warnings
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file

from tin_gym.envs.interface import interface_in, interface_of, spaces_of, with_interface
from tin_gym.envs.settings import Settings
from tin_gym.learn.graph_policy import GraphPolicy
from tin_gym.learn.recipe import build_model, stored_recipe
from tin_gym.scoring.agents import Misfit, seeded_torch

LAST, BEST = "model.zip", "best.zip"


def model_file(path: Path) -> Path:
    file = path / LAST if path.is_dir() else path
    if not zipfile.is_zipfile(file):
        raise ValueError(f"{path} is not a trained agent; give a folder from `tin-gym train`, or an SB3 .zip")
    return file


def load_sb3_policy(path: Path, settings: Settings) -> Any:
    """The policy in a training folder, from its weights alone; or in any other SB3 zip, by unpickling."""
    file = model_file(path)
    if file.name in (LAST, BEST) and file.with_name("run.json").exists():
        return _from_weights(file, settings)
    module = _stored_data(file).get("policy_class", {}).get("__module__", "")
    algorithms = (sb3.SAC, sb3.TD3, sb3.DQN)
    algorithm = next((known for known in algorithms if f".{known.__name__.lower()}." in module), sb3.PPO)
    warnings.warn(f"loading {file} unpickles it, which can run code; load only files that you trust", stacklevel=2)
    return fitted(algorithm.load(file, device="cpu").policy, settings)


def fitted(agent: Any, settings: Settings) -> Any:
    """The agent or, where it is a graph policy, a copy for this number of links."""
    policy = getattr(agent, "policy", agent)
    if not isinstance(policy, GraphPolicy) or policy.action_space.shape == (settings.n_links,):
        return agent
    with seeded_torch(0), contextlib.suppress(RuntimeError):  # Under other codings, the weights have other shapes.
        return policy.resized(*spaces_of(with_interface(settings, interface_of(agent))))
    return agent


def steps_of(file: Path) -> int | None:
    """The env steps that a stored model has taken; None if there is no such file."""
    return _stored_data(file)["num_timesteps"] if file.exists() else None


def restore_model(model: BaseAlgorithm, file: Path) -> None:
    """Raises RuntimeError if the weights have other shapes."""
    model.num_timesteps = _stored_data(file)["num_timesteps"]
    _, parameters, variables = load_from_zip_file(file, load_data=False, device=model.device)
    model.set_parameters(parameters, device=model.device)
    for name, value in (variables or {}).items():
        getattr(model, name).data.copy_(value)


def _from_weights(file: Path, settings: Settings) -> Any:
    recipe = stored_recipe(file.parent)
    interface = interface_in(recipe.all_env_kwargs)
    own = with_interface(settings, interface)
    small = {"n_steps": 2, "batch_size": 2} if recipe.algorithm == "ppo" else {"buffer_size": 1}
    recipe = dataclasses.replace(recipe, hyperparameters={**recipe.hyperparameters, **small})
    try:
        offered = spaces_of(own)
    except ValueError as error:
        return Misfit(f"does not fit this task: {error}", interface)
    with seeded_torch(0):  # New layers draw their first weights.
        model = build_model(recipe, _Spaces(*offered), "cpu", seeded=False)
    try:
        restore_model(model, file)
    except RuntimeError:
        advice = "repeat its env settings, or train in turns or a graph network, which take any size"
        return Misfit(f"was trained on another number of links; {advice}", interface)
    vars(model.policy)["env_kwargs"] = interface
    return model.policy


class _Spaces(gym.Env[Any, Any]):
    """Stable-Baselines3 reads an env's spaces to build a policy, and needs nothing else of it for that."""

    def __init__(self, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> None:
        self.observation_space, self.action_space = observation_space, action_space


def _stored_data(file: Path) -> dict[str, Any]:
    """The zip's description as plain JSON, with its pickled entries left as text."""
    try:
        with zipfile.ZipFile(file) as archive:
            return dict(json.loads(archive.read("data")))
    except (KeyError, ValueError, zipfile.BadZipFile) as error:
        raise ValueError(f"{file} is not a Stable-Baselines3 model ({error}); give a file from model.save") from None
