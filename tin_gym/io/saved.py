"""This package's own file of networks: an .npz that returns the same bits."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tin_gym._support.files import PathLike, atomic_path, check_format, check_output
from tin_gym.channels.scenarios import NetworkBatch
from tin_gym.io.arrays import Variables
from tin_gym.network import Network

FORMAT, VERSION = "tin-gym-networks", 1
HEADER = "tin_gym"


def save_networks(path: PathLike, networks: Network | Iterable[Network]) -> None:
    """Save networks of any sizes, with their positions and radio facts, for `load_networks`."""
    target = check_output("path", path)
    if target.suffix.lower() != ".npz":
        raise ValueError(f"path={str(path)!r} must end in .npz, the format that networks are saved in")
    batches = []
    for network in [networks] if isinstance(networks, Network) else networks:
        if not isinstance(network, Network):
            raise ValueError(f"networks holds a {type(network).__name__}; wrap gains as tin_gym.Network(gain)")
        batches.append(NetworkBatch.empty(1, network.n_links))
        batches[-1].put(0, network)
    if not batches:
        raise ValueError("networks is empty; give at least one")
    with atomic_path(target) as temporary, temporary.open("wb") as file:
        np.savez(
            file,
            tin_gym=json.dumps({"format": FORMAT, "version": VERSION}),
            n_links=np.array([batch.gain.shape[1] for batch in batches], np.int64),
            gain=np.concatenate([batch.gain.ravel() for batch in batches]),
            positions_m=np.concatenate([batch.positions_m.ravel() for batch in batches]),
            scalars=np.concatenate([batch.scalars for batch in batches]),
        )


def saved_networks(file: Path, variables: Variables) -> tuple[Network, ...]:
    check_format(file, json.loads(str(variables[HEADER])), FORMAT, VERSION)
    try:
        sizes = variables["n_links"]
        gains = np.split(variables["gain"], np.cumsum(sizes**2)[:-1])
        positions = np.split(variables["positions_m"], np.cumsum(4 * sizes)[:-1])
        return tuple(
            NetworkBatch(gain.reshape(1, size, size), places.reshape(1, 2, size, 2), scalars[None]).network(0)
            for size, gain, places, scalars in zip(sizes, gains, positions, variables["scalars"], strict=True)
        )
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the saved networks are damaged ({error}); save them again") from None
