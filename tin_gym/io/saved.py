"""The package's own file format for networks, an .npz from which they load again bit for bit."""

import dataclasses
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support.files import PathLike, atomic_path, check_format, check_output
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.network import Network

FORMAT, VERSION = "tin-gym-networks", 3  # Version 2 adds bands and caps, and version 3 antennas and transmitters.
HEADER = "tin_gym"
_ANTENNAS: dict[str, Any] = {"channels": np.complex128, "transmitters": np.int64}


def save_networks(path: PathLike, networks: Network | Iterable[Network]) -> None:
    """Save networks so that `load_networks(path)` returns equal ones, without any options.

    The file keeps each network's gains, positions, transmit power, bandwidth, SNR, SNR gap, SINR cap, transmitters and
    channels.

    Args:
        path: The file to write, which must end in `.npz`. An existing one is replaced.
        networks: One network or several. They may differ in their numbers of links and bands.
    """
    target = check_output("path", path)
    if target.suffix.lower() != ".npz":
        raise ValueError(f"path={str(path)!r} must end in .npz, the format that networks are saved in")
    networks = [networks] if isinstance(networks, Network) else list(networks)
    if not networks:
        raise ValueError("networks is empty; give at least one")
    batches = [_as_batch(network) for network in networks]
    content: dict[str, Any] = {
        "n_links": np.array([network.n_links for network in networks], np.int64),
        "gain": np.concatenate([batch.gain.ravel() for batch in batches]),
        "positions_m": np.concatenate([batch.positions_m.ravel() for batch in batches]),
        "scalars": np.concatenate([batch.scalars for batch in batches]),
    }
    version = 1  # It is written where it suffices, because every release can read it.
    has_antennas = any(batch.antennas for batch in batches)
    if has_antennas or any(network.n_bands > 1 or network.sinr_cap_db is not None for network in networks):
        version = 3 if has_antennas else 2
        content["n_bands"] = np.array([network.n_bands for network in networks], np.int64)
        content["sinr_caps_db"] = np.array([network.sinr_cap_db for network in networks], np.float64)
    for name, dtype in _ANTENNAS.items() if has_antennas else ():
        parts = [batch.antennas.get(name, np.empty(0, dtype)).ravel() for batch in batches]
        content |= {name: np.concatenate(parts), f"{name}_sizes": np.array([*map(len, parts)], np.int64)}
    with atomic_path(target) as temporary, temporary.open("wb") as file:
        np.savez(file, tin_gym=json.dumps({"format": FORMAT, "version": version}), **content)


def _as_batch(network: Network) -> NetworkBatch:
    if not isinstance(network, Network):
        raise ValueError(f"networks holds a {type(network).__name__}; wrap gains as tin_gym.Network(gain)")
    batch = NetworkBatch.empty(1, network.n_links, network.n_bands)
    batch.put(0, network)
    return batch


def saved_networks(file: Path, variables: dict[str, np.ndarray]) -> tuple[Network, ...]:
    """Rebuild the networks from the arrays of a file that `save_networks` wrote."""
    version = check_format(file, json.loads(str(variables[HEADER])), FORMAT, VERSION)["version"]
    try:
        sizes = variables["n_links"]
        n_bands = variables["n_bands"] if version > 1 else np.ones_like(sizes)
        caps_db = variables["sinr_caps_db"].tolist() if version > 1 else [math.nan] * len(sizes)
        gains = np.split(variables["gain"], np.cumsum(n_bands * sizes**2)[:-1])
        positions = np.split(variables["positions_m"], np.cumsum(4 * sizes)[:-1])
        networks = []
        for size, bands, gain, places, scalars, cap_db in zip(
            sizes, n_bands, gains, positions, variables["scalars"], caps_db, strict=True
        ):
            batch = NetworkBatch(gain.reshape(1, bands, size, size), places.reshape(1, 2, size, 2), scalars[None])
            # Unlike the batch, this checks every value.
            networks.append(dataclasses.replace(batch.network(0), sinr_cap_db=None if math.isnan(cap_db) else cap_db))
        for name in _ANTENNAS if version > 2 else ():
            parts = np.split(variables[name], np.cumsum(variables[f"{name}_sizes"])[:-1])
            networks = [_with(network, name, part) for network, part in zip(networks, parts, strict=True)]
        return tuple(networks)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the saved networks are damaged ({error}); save them again") from None


def _with(network: Network, name: str, values: np.ndarray) -> Network:
    shape = (*network.gain.shape, -1) if name == "channels" else (-1,)
    return dataclasses.replace(network, **{name: values.reshape(shape)}) if len(values) else network  # type: ignore[arg-type]
