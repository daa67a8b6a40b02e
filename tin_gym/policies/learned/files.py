"""An agent on disk: `NAME.safetensors` for the numbers and `NAME.json` for the rest. Neither runs code."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from tin_gym._support import checks
from tin_gym._support.files import PathLike, atomic_path, read_versioned_json, write_json
from tin_gym.policies.learned.unrolled import Architecture

FORMAT, VERSION = "tin-gym-agent", 1
SHIPPED = Path(__file__).parent / "agents"


def save_arrays(path: PathLike, arrays: Mapping[str, np.ndarray], description: Mapping[str, Any]) -> None:
    """Write the arrays to `path` with the suffix .safetensors, and the description beside it as .json."""
    in_order = {name: np.asarray(values, order="C") for name, values in arrays.items()}  # The library ignores strides.
    with atomic_path(Path(path).with_suffix(".safetensors")) as temporary:
        temporary.write_bytes(safetensors.numpy.save(in_order))
    write_json(Path(path).with_suffix(".json"), description)


def load_arrays(path: Path, format_name: str, newest: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read an agent's description and arrays. Another format, a version after `newest` or a NaN is refused."""
    numbers = path.with_suffix(".safetensors")
    described = read_versioned_json(numbers.with_suffix(".json"), format_name, newest)
    try:
        arrays = safetensors.numpy.load(numbers.read_bytes())
    except (OSError, safetensors.SafetensorError) as error:
        raise ValueError(f"{numbers} cannot be read ({error}); keep it beside its .json file") from None
    for name, values in arrays.items():
        checks.in_range(f"{numbers}: {name}", values, low=-np.inf)
    return described, dict(sorted(arrays.items()))  # The library's order changes from call to call.


def format_of(path: Path) -> str:
    """The format that an agent's .json file names. It is empty if that cannot be read, which loading then explains."""
    try:
        return str(json.loads(path.with_suffix(".json").read_bytes())["format"])
    except (OSError, ValueError, KeyError, TypeError):
        return ""


def save_agent(
    path: PathLike, architecture: Architecture, parameters: Mapping[str, np.ndarray], training: Mapping[str, Any]
) -> None:
    """Write a central agent. `training` is stored as a record of how it was made."""
    described = {"architecture": dataclasses.asdict(architecture), "training": training}
    save_arrays(path, parameters, {"format": FORMAT, "version": VERSION, **described})


def load_agent(path: PathLike) -> tuple[Architecture, dict[str, np.ndarray]]:
    """Read a central agent's architecture and parameters, from a file or by the name of a shipped agent."""
    numbers = Path(SHIPPED / path if path in ("learned", "learned-power") else path).with_suffix(".safetensors")
    described, parameters = load_arrays(numbers, FORMAT, VERSION)
    architecture = checks.build(f"the architecture of {numbers}", Architecture, described.get("architecture", {}))
    if {name: values.shape for name, values in parameters.items()} != architecture.shapes():
        raise ValueError(f"{numbers} does not fit the architecture in its .json file; use the pair saved together")
    return architecture, parameters
