"""Scenarios in TOML and JSON files."""

import json
import os
import re
import tomllib
from collections.abc import Iterable
from typing import Any, TypeGuard

from tin_gym._support.files import PathLike
from tin_gym._support.text import input_file, read_text


def is_scenario_file(scenario: object) -> TypeGuard[PathLike]:
    """Whether a value of `scenario=` is the name of a file."""
    is_text = isinstance(scenario, str)
    return isinstance(scenario, os.PathLike) or (is_text and str(scenario).lower().endswith((".toml", ".json")))


def read_scenario_file(path: PathLike) -> dict[str, Any]:
    """The file as `{"name": base scenario, parameter: value}`, at the top level or in a `scenario` table."""
    file = input_file(path, 2**20)
    text = read_text(file)
    try:
        is_json = text.lstrip().startswith("{") or file.suffix.lower() == ".json"
        content = json.loads(text, object_pairs_hook=_normalised) if is_json else tomllib.loads(text)
        if not isinstance(content, dict):
            raise ValueError("it must hold one table of names and values")
        parameters = _normalised(content.items())
        if parameters.keys() == {"scenario"} and isinstance(parameters["scenario"], dict):
            parameters = _normalised(parameters["scenario"].items())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file} is not a scenario file: {error}") from None
    if "name" in parameters:
        parameters["name"] = str(parameters["name"]).strip()
    return parameters


def _normalised(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    parameters = {}
    for written, value in pairs:
        name = re.sub(r"[\s-]+", "_", written.strip().lower())
        if name in parameters:
            raise ValueError(f"it sets {name} twice; keep one")
        if name != "name" and isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d+(\.\d+)?([eE][+-]?\d+)?\s*", value):
            value = float(value)
        parameters[name] = (
            int(value) if name.startswith("n_") and isinstance(value, float) and value.is_integer() else value
        )
    return parameters
