"""Training stock Stable-Baselines3 agents into a folder, and resuming them."""

import dataclasses
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import configure
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.utils import FloatSchedule

from tin_gym._support import checks, streams
from tin_gym._support.files import PathLike
from tin_gym.envs.sb3 import SharedNetworksWarning
from tin_gym.learn.curve import Curve
from tin_gym.learn.folder_lock import locked_folder
from tin_gym.learn.loading import BEST, LAST, load_sb3_policy, model_file, restore_model, save_model
from tin_gym.learn.recipe import Sb3Recipe, build_model, store_recipe, stored_recipe
from tin_gym.learn.training_envs import training_envs

__all__ = ["Sb3Recipe", "load_sb3_policy", "model_file", "stored_recipe", "train_sb3"]

_VALIDATIONS = 10  # A run validates at about this many of its checkpoints.


def train_sb3(
    recipe: Sb3Recipe,
    out: PathLike,
    steps: int,
    *,
    resume: bool = False,
    checkpoint_every: int = 50_000,
    device: str = "cpu",
    progress: Callable[[int, int], None] | None = None,
    report: Callable[[dict[str, float]], None] | None = None,
) -> BaseAlgorithm:
    """Train a Stable-Baselines3 agent into a folder, as `tin-gym train` does.

    The model is saved as `model.zip` at each checkpoint and on Ctrl-C. About ten checkpoints are scored on validation
    networks; the best is kept as `best.zip`, and `curve.png` plots the scores. The learning rate of PPO and DQN falls
    linearly over the run.

    Args:
        recipe: The env, the algorithm and its hyperparameters.
        out: The run's folder. It is created if need be, and must not hold another run.
        steps: The number of env steps to reach, summed over all envs and including those before a resume. The last
            rollout is finished, so the model may take a few more.
        resume: Whether to go on from the folder's `model.zip`. The recipe must be the one that it was trained with.
        checkpoint_every: The number of env steps between checkpoints.
        device: The torch device to train on, such as `"cpu"` or `"cuda"`.
        progress: Called after every step of the envs, with the env steps done and `steps`.
        report: Called after each validation with a dict of the `steps` and `seconds` of training so far, the agent's
            `score`, and FlashLinQ's as `rival_score`.

    Returns:
        The model as it is after the last step.
    """
    checks.integer("steps", steps, 1)
    checks.integer("checkpoint_every", checkpoint_every, 1)
    folder = Path(out).expanduser()
    recipe = recipe.settled()
    if resume and (folder / "run.json").exists():
        recipe = _in_stored_interface(recipe, folder)
    _check_folder(folder, recipe, resume)
    envs = training_envs(recipe)
    with warnings.catch_warnings(action="ignore", category=SharedNetworksWarning):  # The envs are seeded again below.
        model = build_model(recipe, envs, device)
    with locked_folder(folder):
        _check_folder(folder, recipe, resume)  # Another run may have come and gone in the meantime.
        if resume:
            _resume(model, folder / LAST, recipe.seed)
        envs.seed(streams.spread_seed(recipe.seed, model.num_timesteps))
        _train(model, recipe, folder, steps, checkpoint_every, progress, report)
    return model


def _in_stored_interface(recipe: Sb3Recipe, folder: Path) -> Sb3Recipe:
    """A run goes on with the version of the observations and actions that it began with."""
    version = stored_recipe(folder).env_kwargs.get("interface_version")
    if version is None:
        return recipe
    return dataclasses.replace(recipe, env_kwargs={"interface_version": version, **recipe.env_kwargs})


def _check_folder(folder: Path, recipe: Sb3Recipe, resume: bool) -> None:
    """Refuse to overwrite a run, or to resume one that is missing or has another recipe."""
    if (folder / "agent.safetensors").exists():
        raise ValueError(f"{folder} already holds an agent from train_agent; choose another folder")
    if (folder / LAST).exists() and not resume:
        raise ValueError(f"{folder} already holds a run; pass resume=True to go on with it, or choose another folder")
    if not resume:
        return
    if not (folder / LAST).exists():
        raise ValueError(f"{folder} holds no model.zip to resume; check the path, or leave resume out")
    for name, value in vars(stored_recipe(folder)).items():
        if getattr(recipe, name) != value:
            raise ValueError(f"{folder} was trained with {name}={value!r}; repeat that, or choose another folder")


def _train(
    model: BaseAlgorithm,
    recipe: Sb3Recipe,
    folder: Path,
    steps: int,
    checkpoint_every: int,
    progress: Callable[[int, int], None] | None,
    report: Callable[[dict[str, float]], None] | None,
) -> None:
    curve = Curve(recipe, folder, model.num_timesteps)
    store_recipe(folder, recipe, steps)
    model.set_logger(configure(str(folder / "logs" / f"from-{model.num_timesteps}"), ["csv", "tensorboard"]))
    first_rate, exploration = model.lr_schedule(1.0), getattr(model, "exploration_schedule", None)

    def on_step(*_: Any) -> bool:
        # Each checkpoint ends a call of `learn`, which would restart Stable-Baselines3's own schedules.
        left = 1.0 - model.num_timesteps / steps
        if recipe.algorithm != "sac":
            model.lr_schedule = FloatSchedule(first_rate * max(0.02, left))
        if exploration is not None:
            vars(model)["exploration_schedule"] = FloatSchedule(exploration(left))
        if progress:
            progress(min(model.num_timesteps, steps), steps)
        return True

    def validate(seconds: float) -> None:
        if curve.measure(model.policy, model.num_timesteps, seconds):
            save_model(model, folder / BEST)
        curve.save()
        curve.draw()
        if report:
            report({**curve.points[-1], "rival_score": curve.rival_score})

    try:
        seconds = 0.0  # The time spent training since the last validation.
        validated_at = model.num_timesteps
        while model.num_timesteps < steps:
            began = time.perf_counter()
            model.learn(min(checkpoint_every, steps - model.num_timesteps), on_step, reset_num_timesteps=False)
            save_model(model, folder / LAST)
            seconds += time.perf_counter() - began
            if model.num_timesteps >= min(steps, validated_at + steps // _VALIDATIONS):
                validate(seconds)
                seconds = 0.0
                validated_at = model.num_timesteps
    except KeyboardInterrupt:
        save_model(model, folder / LAST)
        raise
    finally:
        model.logger.close()


def _resume(model: BaseAlgorithm, file: Path, seed: int) -> None:
    try:
        restore_model(model, file)
    except RuntimeError:
        raise ValueError(f"{file} does not fit the run.json beside it; use the pair saved together") from None
    # The recipe's seed alone would repeat the random draws of the run's start.
    model.set_random_seed(streams.spread_seed(seed, model.num_timesteps) % 2**32)
    if isinstance(model, OffPolicyAlgorithm):  # The replay buffer is not saved, so it must fill first.
        model.learning_starts += model.num_timesteps
