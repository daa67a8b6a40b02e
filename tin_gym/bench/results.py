"""The results of a benchmark, their file, and the record of what repeats them."""

import dataclasses
import functools
import hashlib
import math
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym._support.files import PathLike, check_output, read_versioned_json, write_json, write_text
from tin_gym.bench.records import Comparison
from tin_gym.bench.reports import tables
from tin_gym.network import Network

FORMAT, VERSION = "tin-gym-results", 1
_SUFFIXES = {".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex", ".html": "html"}


class Results(Comparison):
    """`results` has a row for each policy and task; `tasks` and `versions` say how to repeat them."""

    def save(self, path: PathLike, kind: str | None = None) -> None:
        """Write `json`, `csv`, `markdown`, `latex` or an `html` report; by default as the suffix says."""
        target = check_output("path", path)
        kind = kind or _SUFFIXES[checks.one_of("file suffix", target.suffix.lower(), _SUFFIXES)]
        if checks.one_of("kind", kind, _SUFFIXES.values()) == "json":
            write_json(target, {"format": FORMAT, "version": VERSION, **vars(self)})
        elif kind == "html":
            from tin_gym.bench.reports.html import as_html

            write_text(target, as_html(self))
        else:
            write_text(
                target, {"csv": tables.as_csv, "markdown": tables.as_markdown, "latex": tables.as_latex}[kind](self)
            )

    def __str__(self) -> str:
        return tables.as_markdown(self)


def load_results(path: PathLike) -> Results:
    """Read a file that `Results.save` or `tin-gym bench --json` wrote."""
    content = read_versioned_json(path, FORMAT, VERSION)
    try:
        return Results(content["results"], content["tasks"], content["versions"])
    except KeyError as error:
        raise ValueError(f"{path} lacks {error}; run the benchmark again to rewrite it") from None


def joined(parts: Iterable[Results]) -> Results:
    """Several tasks' results as one."""
    parts = list(parts)
    tasks = {name: task for part in parts for name, task in part.tasks.items()}
    return Results([row for part in parts for row in part.results], tasks, versions())


def versions() -> dict[str, str]:
    return dict(_versions())


@functools.cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("tin-gym", "numpy", "scipy", "numba", "gymnasium")}
    return {**packages, "python": platform.python_version(), "hardware": _hardware()}


def described(value: Any) -> Any:
    """A JSON form of settings or kwargs. Networks appear as a count and a checksum."""
    if isinstance(value, np.ndarray | np.generic):
        return described(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(name): described(item) for name, item in value.items()}
    if isinstance(value, Network) or (isinstance(value, Sequence) and value and isinstance(value[0], Network)):
        networks, digest = [value] if isinstance(value, Network) else value, hashlib.sha256()
        for network in networks:
            digest.update(network.gain.astype("<f8").tobytes())
            digest.update(
                repr((network.snr_gap_db, network.tx_power_dbm, network.bandwidth_hz, network.snr_db)).encode()
            )
            if network.n_bands > 1 or network.sinr_cap_db is not None:
                digest.update(repr((network.n_bands, network.sinr_cap_db)).encode())
        return {"networks": len(networks), "sha256": digest.hexdigest()}
    if isinstance(value, Sequence):
        return [described(item) for item in value]
    if hasattr(value, "__qualname__"):
        return f"{value.__module__}:{value.__qualname__}"
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"type": type(value).__name__, **described(fields)}
    simple = {k: v for k, v in getattr(value, "__dict__", {}).items() if isinstance(v, str | int | float)}
    return {"type": described(type(value)), **described(simple)}


def _hardware() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.processor() or platform.machine()}, {os.cpu_count()} cores"
