"""A run's `run.json`: its recipe, the steps that it is to take, and a record of the user's own channels."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym import migrations
from tin_gym._support import checks
from tin_gym._support.files import read_versioned_json, write_json
from tin_gym._support.named_code import check_stored_names, named_modules
from tin_gym.channels.scenario_file import is_scenario_file, read_scenario_file
from tin_gym.envs.channel_kwargs import with_defaults_in_place
from tin_gym.envs.settings import make_settings
from tin_gym.learn.recipe import Sb3Recipe

FORMAT, VERSION = "tin-gym-run", 5


def store_run(folder: Path, recipe: Sb3Recipe, steps: int, checksums: Mapping[str, str]) -> None:
    """Write the folder's `run.json`. The checksums are those of `channel_checksums`."""
    content = {"recipe": vars(recipe), "steps": steps, "channel_checksums": checksums, "imports": named_modules()}
    write_json(folder / "run.json", {"format": FORMAT, "version": VERSION, **content})


def stored_steps(folder: Path) -> int | None:
    """The steps that the run was to take. Versions 1 and 2 do not say."""
    return _read(folder).get("steps")


def stored_recipe(folder: Path, trusted: bool = False) -> Sb3Recipe:
    """The recipe in the folder's `run.json`. Unless that is `trusted`, it may name only code that the user has."""
    content = _read(folder)
    fields = content.get("recipe", {})
    if not isinstance(fields, dict) or not isinstance(fields.get("env_kwargs", {}), dict):
        raise ValueError(f"{folder / 'run.json'} holds no recipe; use the file that was saved with the model")
    if not trusted:
        check_stored_names(folder / "run.json", fields.get("env_kwargs"), fields.get("env"))
    build = functools.partial(checks.build, str(folder / "run.json"), Sb3Recipe)
    with advising_imports(folder):
        return build(
            migrations.run_recipe(
                fields, content["version"], lambda stored: build(stored).all_env_kwargs, make_settings
            )
        )


@contextlib.contextmanager
def advising_imports(folder: Path) -> Iterator[None]:
    """If the block meets an unknown name, say which of the modules that the run was trained with is missing."""
    try:
        yield
    except checks.UnknownNameError as error:
        if not (folder / "run.json").exists():
            raise
        missing = [module for module in _read(folder).get("imports", ()) if module not in named_modules()]
        flags = " ".join(f"--import {module}" for module in missing or ["MODULE"])
        raise ValueError(f"{folder}: {error}. If a module of yours registers that name, add {flags}") from None


def channel_checksums(recipe: Sb3Recipe) -> dict[str, str]:
    """By env kwarg, a checksum of the networks, the trace or the scenario's file that it stands for now."""
    checksums, kwargs = {}, with_defaults_in_place(recipe.all_env_kwargs)
    if recipe.has_own_networks:
        digest = hashlib.sha256()
        for network in recipe.own_networks():
            values = np.append(network.gain, network.snr_gap)
            # Rounded to 28 bits, since the last bits of a gain that was read in dB depend on the processor.
            digest.update(((values.view(np.uint64) + 2**23) >> 24).astype("<u8").tobytes())
        checksums["network" if kwargs.get("trace") is None else "trace"] = digest.hexdigest()
    if is_scenario_file(kwargs.get("scenario")):
        written = json.dumps(read_scenario_file(kwargs["scenario"]), sort_keys=True)
        checksums["scenario"] = hashlib.sha256(written.encode()).hexdigest()
    return checksums


def check_channels(folder: Path, recipe: Sb3Recipe, checksums: Mapping[str, str]) -> None:
    """Refuse to go on with a run on other channels than it began with. Versions up to 4 do not record them."""
    for name, stored in _read(folder).get("channel_checksums", {}).items():
        if checksums.get(name) != stored:
            raise ValueError(
                f"the {name} {recipe.all_env_kwargs.get(name)!r:.200} has changed since {folder} began to train on it; "
                "bring back the file as it was, or start a new run"
            )


def _read(folder: Path) -> dict[str, Any]:
    return read_versioned_json(folder / "run.json", FORMAT, VERSION)
