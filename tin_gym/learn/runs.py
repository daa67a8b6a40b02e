"""Training stock Stable-Baselines3 agents into a folder, and resuming them."""

import dataclasses
import itertools
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.utils import FloatSchedule

from tin_gym._support import checks
from tin_gym._support.files import PathLike, writing
from tin_gym._support.folder_lock import locked_folder
from tin_gym._support.interrupts import ctrl_c_held
from tin_gym._support.named_code import named_in
from tin_gym.envs.sb3 import SharedNetworksWarning
from tin_gym.learn.checkpoints import Checkpoints
from tin_gym.learn.curve import Curve
from tin_gym.learn.loading import BEST, LAST, save_model, steps_of
from tin_gym.learn.recipe import Sb3Recipe, build_model
from tin_gym.learn.run_file import (
    advising_imports,
    channel_checksums,
    check_channels,
    store_run,
    stored_recipe,
    stored_steps,
)
from tin_gym.learn.training_envs import training_envs

_FILES_OF_RUNS = LAST, BEST, "run.json", "curve.json", "curve.png", "agent.safetensors", "checkpoint.safetensors"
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
    report: Callable[[dict[str, Any]], None] | None = None,
) -> BaseAlgorithm:
    """Train a Stable-Baselines3 agent into a folder, as `tin-gym train` does.

    The model is saved as `model.zip` at each checkpoint. Ctrl-C finishes the rollout and saves it too, and a resumed
    run ends with the same agent as an unbroken one. About ten checkpoints are scored on validation networks; the best
    is kept as `best.zip`, and `curve.png` plots the scores. The learning rate falls linearly, except in SAC.

    Args:
        recipe: The env, the algorithm and its hyperparameters.
        out: The run's folder. It is created if need be, and must not hold another run.
        steps: The number of env steps to reach, summed over all envs and including those before a resume. The last
            rollout is finished, so the model may take a few more.
        resume: Whether to go on from the folder's `model.zip`. The recipe must be the one that it was trained with.
        checkpoint_every: The number of env steps between checkpoints.
        device: The torch device to train on, such as `"cpu"` or `"cuda"`.
        progress: Called after every rollout, with the env steps done and `steps`.
        report: Called after each validation with a dict of the `steps` and `seconds` of training so far, the agent's
            `score`, and FlashLinQ's as `rival_score`. Its `networks` is "validation", or "training" if none are
            held out.

    Returns:
        The model as it is after the last step.
    """
    checks.integer("steps", steps, 1)
    checks.integer("checkpoint_every", checkpoint_every, 1)
    folder = Path(out).expanduser()
    with named_in(None, recipe.env_kwargs), advising_imports(folder):
        recipe = _as_it_began(recipe, folder) if resume and (folder / LAST).exists() else recipe.settled()
        checksums = channel_checksums(recipe)
        _check_folder(folder, recipe, checksums, steps, resume)
        with warnings.catch_warnings(action="ignore", category=SharedNetworksWarning):  # The run seeds the envs again.
            model = build_model(recipe, training_envs(recipe), device)
        with locked_folder(folder):
            _check_folder(folder, recipe, checksums, steps, resume)  # Another run may have come and gone meanwhile.
            _Run(model, recipe, checksums, folder, steps).train(checkpoint_every, progress, report)
    return model


def _as_it_began(recipe: Sb3Recipe, folder: Path) -> Sb3Recipe:
    """The recipe, settled with the defaults that the run began with. Those of this release may differ."""
    stored = stored_recipe(folder)
    kept: dict[str, Any] = {
        name: value for name, value in stored.env_kwargs.items() if name in ("interface_version", "split")
    }
    begun = {"network": recipe.network or stored.network, "n_envs": recipe.n_envs or stored.n_envs}
    settled = dataclasses.replace(recipe, env_kwargs=kept | recipe.env_kwargs, **begun).settled()  # type: ignore[arg-type]
    given = {name: settled.hyperparameters[name] for name in recipe.hyperparameters}
    return dataclasses.replace(settled, hyperparameters=stored.hyperparameters | given)


def _check_folder(folder: Path, recipe: Sb3Recipe, checksums: dict[str, str], steps: int, resume: bool) -> None:
    """Refuse to overwrite a run, or to resume one that is missing or has another recipe or other channels."""
    if not resume:
        if (split := recipe.all_env_kwargs.get("split")) not in (None, "train"):
            raise ValueError(f"split={split!r} would train on the networks that judge the run; leave it out")
        if (folder / LAST).exists():
            raise ValueError(
                f"{folder} already holds a run; pass resume=True to go on with it, or choose another folder"
            )
        for name in (name for name in _FILES_OF_RUNS if (folder / name).exists()):
            raise ValueError(f"{folder} already holds another run's {name}; choose another folder")
        return
    if (n_done := steps_of(folder / LAST)) is None:
        raise ValueError(f"{folder} holds no model.zip to resume; check the path, or leave resume out")
    for name, value in vars(stored_recipe(folder)).items():
        if getattr(recipe, name) != value:
            raise ValueError(f"{folder} was trained with {name}={value!r}; repeat that, or choose another folder")
    check_channels(folder, recipe, checksums)
    if steps < min(n_done, stored_steps(folder) or 0):
        raise ValueError(f"steps={steps} has no effect, as {folder} has taken {n_done:,} already; ask for more")


class _Run:
    """Trains a new model in a locked folder, from that folder's checkpoint if it has one."""

    def __init__(self, model: Any, recipe: Sb3Recipe, checksums: dict[str, str], folder: Path, steps: int) -> None:
        self._model, self._recipe, self._checksums, self._folder, self._steps = model, recipe, checksums, folder, steps
        self._first_rate, self._exploration = model.lr_schedule(1.0), getattr(model, "exploration_schedule", None)
        self._first_step = steps_of(folder / LAST) or 0
        self._curve = Curve(recipe, folder, self._first_step)
        self._checkpoints = Checkpoints(model, folder, recipe.seed)

    def train(
        self,
        checkpoint_every: int,
        progress: Callable[[int, int], None] | None,
        report: Callable[[dict[str, Any]], None] | None,
    ) -> None:
        """The arguments are those of `train_sb3`."""
        model, curve = self._model, self._curve
        model.set_logger(_new_logger(self._folder / "logs", self._first_step))
        try:
            if (self._folder / LAST).exists():
                self._checkpoints.restore()
                position = self._checkpoints.position  # Runs before version 5 have their time only in the curve.
                position.seconds = max([position.seconds, *(point["seconds"] for point in curve.points)])
            while True:
                if self._is_due_for_validation():  # Also at once, if the run was stopped in one.
                    self._validate()
                    if report:
                        report({**curve.points[-1], "rival_score": curve.rival_score, "networks": curve.networks})
                if model.num_timesteps >= self._steps:
                    return
                next_checkpoint = min(self._steps, self._checkpoints.position.checkpoint_at + checkpoint_every)
                self._learn_until(next_checkpoint, progress or (lambda *_: None))
        finally:
            model.logger.close()

    def _learn_until(self, checkpoint: int, progress: Callable[[int, int], None]) -> None:
        """Take whole rollouts, each with its update, up to this step or until Ctrl-C, and then save."""
        model = self._model
        with ctrl_c_held(yields_to_second=True) as presses:
            while model.num_timesteps < checkpoint and not presses:
                began = time.perf_counter()
                model.learn(1, self._on_step, reset_num_timesteps=False)
                self._checkpoints.position.seconds += time.perf_counter() - began
                try:
                    progress(min(model.num_timesteps, self._steps), self._steps)
                except BaseException:
                    self._save(checkpoint)
                    raise
            self._save(checkpoint)

    def _on_step(self, variables: dict[str, Any], _: Any) -> bool:
        self._checkpoints.note_actions(variables)
        # Stable-Baselines3's own schedules would restart in each call of `learn`.
        left = 1.0 - self._model.num_timesteps / self._steps
        if self._recipe.algorithm != "sac":
            self._model.lr_schedule = FloatSchedule(self._first_rate * max(0.02, left))
        if self._exploration is not None:
            self._model.exploration_schedule = FloatSchedule(self._exploration(left))
        return True

    def _save(self, checkpoint: int) -> None:
        n_done = self._model.num_timesteps
        if n_done >= checkpoint:
            self._checkpoints.position.checkpoint_at = n_done
        store_run(self._folder, self._recipe, self._steps, self._checksums)
        self._checkpoints.save(is_finished=n_done >= self._steps)

    def _is_due_for_validation(self) -> bool:
        n_done, validated_at = self._model.num_timesteps, self._curve.last_step
        is_checkpoint = n_done == self._checkpoints.position.checkpoint_at
        is_far = n_done >= validated_at + self._steps // _VALIDATIONS
        return n_done > validated_at and (n_done >= self._steps or (is_checkpoint and is_far))

    def _validate(self) -> None:
        if self._curve.measure(self._model.policy, self._model.num_timesteps, self._checkpoints.position.seconds):
            save_model(self._model, self._folder / BEST)
        self._curve.draw()
        self._curve.save()  # Last, as this marks the validation as done.


class _NamingLogger(Logger):
    """Names its folder if it cannot write there."""

    def dump(self, step: int = 0) -> None:
        with writing(str(self.dir)):
            super().dump(step)

    def close(self) -> None:
        with writing(str(self.dir)):
            super().close()


def _new_logger(logs: Path, first_step: int) -> Logger:
    """A logger with a folder of its own. A run that was killed may have left one for the same step."""
    names = itertools.chain([f"from-{first_step}"], (f"from-{first_step}-{n}" for n in itertools.count(2)))
    folder = next(logs / name for name in names if not (logs / name).exists())
    with writing(folder):
        return _NamingLogger(str(folder), configure(str(folder), ["csv", "tensorboard"]).output_formats)
