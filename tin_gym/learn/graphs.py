"""Networks as PyTorch Geometric's graphs: a node is a link, and an edge is a path of interference."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from tin_gym._support import checks
from tin_gym.envs.observations.scaling import BITS_PER_UNIT, GAIN_OFFSET
from tin_gym.network import Network


def to_graph(network: Any, weights: Any = None, n_neighbours: int | None = None) -> Any:
    """One network as a `torch_geometric.data.Data`. This needs the `pyg` extra.

    The edge from node i to node j stands for the interference of transmitter i at receiver j. A scaled gain is
    `log2(1 + gain) / 20 - 0.5`, as in the envs' observations. With B bands, the graph holds these, in float32:

    - `x`: [K, 1 + B], each link's weight over the mean weight, and its scaled direct gain on each band.
    - `edge_index`: [2, edges], the nodes i and j of each edge, ordered by j.
    - `edge_attr`: [edges, 2 B], the scaled `gain[i, j]` on each band, and then the scaled `gain[j, i]`.
    - `edge_gain`, `direct_gain`: [edges] and [K], the linear `gain[i, j]` and `gain[j, j]`. Several bands get
      a second axis.
    - `weights`: [K], as they were given.

    Args:
        network: A `Network`, its gains as an array or a tensor, or an item of a `NetworkDataset`.
        weights: One for each link. By default they are the item's, or else all 1.
        n_neighbours: If given, each node keeps only the edges from so many others: those that are loudest at its
            receiver, on any band. Otherwise the graph is complete.
    """
    if isinstance(network, Mapping):
        network, weights = network["gain"], network["weights"] if weights is None else weights
    gain = _tensor("network", network.gain if isinstance(network, Network) else network)
    if gain.ndim not in (2, 3):
        raise ValueError(f"the gains have shape {tuple(gain.shape)}; give [K, K] or [bands, K, K], or use to_graphs")
    fields = _fields(gain[None], None if weights is None else _tensor("weights", weights)[None], n_neighbours)
    return checks.import_extra("torch_geometric.data", "pyg").Data(**fields)


def to_graphs(gain: Any, weights: Any = None, n_neighbours: int | None = None) -> Any:
    """A batch of networks of one size, as one graph without edges between them. This needs the `pyg` extra.

    The result is the `Batch` that PyTorch Geometric's loader would make of `to_graph`'s, and is much
    quicker to build. A model's output for its nodes reshapes to [networks, K].

    Args:
        gain: [networks, K, K] or [networks, bands, K, K], such as `view.gain`, or the `"gain"` of a batch of a
            `NetworkDataset`.
        weights: [networks, K]. By default they are all 1.
        n_neighbours: As for `to_graph`.
    """
    gain = _tensor("gain", gain)
    if gain.ndim not in (3, 4):
        raise ValueError(f"gain has shape {tuple(gain.shape)}; give [networks, K, K] or [networks, bands, K, K]")
    fields = _fields(gain, None if weights is None else _tensor("weights", weights), n_neighbours)
    numbers, n_links = torch.arange(len(gain) + 1, device=gain.device), gain.shape[-1]
    data = checks.import_extra("torch_geometric.data", "pyg")
    graphs = data.Batch(**fields, batch=numbers[:-1].repeat_interleave(n_links), ptr=numbers * n_links)
    # A `Batch` finds its graphs again by these. Its own constructor for them takes one graph at a time.
    starts = numbers.cpu()
    sizes = {name: values.shape[-1 if name == "edge_index" else 0] // len(gain) for name, values in fields.items()}
    graphs._num_graphs, graphs._slice_dict = len(gain), {name: starts * size for name, size in sizes.items()}
    graphs._inc_dict = {name: starts[:-1] * (n_links if name == "edge_index" else 0) for name in fields}
    return graphs


def _fields(gain: torch.Tensor, weights: torch.Tensor | None, n_neighbours: int | None) -> dict[str, torch.Tensor]:
    n_networks, n_links, device = len(gain), gain.shape[-1], gain.device
    if gain.shape[-2] != n_links:
        raise ValueError(f"the gains of a network have shape {tuple(gain.shape[1:])}; they must be square")
    weights = gain.new_ones(n_networks, n_links) if weights is None else weights.to(device)
    if weights.shape != (n_networks, n_links):
        raise ValueError(f"weights has shape {tuple(weights.shape)}; give one for each of the {n_links} links")
    paths = gain.reshape(n_networks, -1, n_links, n_links).permute(0, 3, 2, 1)  # [networks, rx, tx, bands]
    n_kept = n_links - 1 if n_neighbours is None else min(n_links - 1, checks.integer("n_neighbours", n_neighbours))
    links, networks = torch.arange(n_links, device=device), torch.arange(n_networks, device=device)[:, None, None]
    if n_kept == n_links - 1:
        tx = (links[:-1] + (links[:-1] >= links[:, None])).expand(n_networks, -1, -1)
    else:
        loudness = paths.transpose(1, 2).amax(dim=3).mT.contiguous()
        loudness.diagonal(dim1=1, dim2=2).fill_(-1.0)
        tx = loudness.topk(n_kept, dim=2, sorted=False).indices.sort(dim=2).values
    rx, picks = links[:, None].expand_as(tx), tx[..., None].expand(-1, -1, -1, paths.shape[3])
    forth, back = (both.gather(2, picks).flatten(0, 2) for both in (paths, paths.transpose(1, 2)))
    direct = paths[:, links, links].flatten(0, 1)
    relative = weights / weights.mean(dim=1, keepdim=True).clamp(min=torch.finfo(weights.dtype).tiny)
    return {
        "x": torch.cat([relative.reshape(-1, 1), _scaled(direct)], dim=1),
        "edge_index": torch.stack([tx + networks * n_links, rx + networks * n_links]).flatten(1),
        "edge_attr": _scaled(torch.cat([forth, back], dim=1)),
        "edge_gain": forth.squeeze(1),
        "direct_gain": direct.squeeze(1),
        "weights": weights.flatten(),
    }


def _scaled(gain: torch.Tensor) -> torch.Tensor:
    return torch.log2(1.0 + gain).div_(BITS_PER_UNIT).sub_(GAIN_OFFSET)


def _tensor(argument: str, values: Any) -> torch.Tensor:
    tensor = values if isinstance(values, torch.Tensor) else torch.tensor(np.array(checks.real_array(argument, values)))
    tensor = tensor.float()
    if tensor.numel() and not all(0.0 <= end < math.inf for end in tensor.detach().aminmax()):
        raise ValueError(f"{argument} holds a number that is negative, NaN or beyond float32; gains are linear, not dB")
    return tensor
