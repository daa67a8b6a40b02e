"""Networks that a file gives by something other than gains: channels with antennas, or conflicts."""

import dataclasses

import numpy as np

from tin_gym._support import checks, limits
from tin_gym.io import plausibility
from tin_gym.io.options import OF_PATHS, Options
from tin_gym.io.readings import Reading
from tin_gym.io.shapes import Matrices
from tin_gym.io.units import Scale
from tin_gym.network import Network


def from_channels(values: np.ndarray, name: str, options: Options) -> Reading:
    """Make networks from an array of coefficients that has an axis of antennas."""
    options.refuse(f"{OF_PATHS} band_axis layout links missing", "channels with antennas")
    if not np.iscomplexobj(values) and options.unit != "amplitude":
        raise ValueError("the values are real; if they are channel coefficients and not gains, pass unit='amplitude'")
    channels, scale = _as_stack(values, options), Scale.of(values, name, options)
    channels = channels.astype(np.complex128) * 10.0 ** (scale.budget_db / 20.0)
    networks = tuple(Network.from_channels(one, options.transmitters, **options.of_the_radio) for one in channels)
    plausibility.check_snrs(np.array([network.direct_gains for network in networks]), scale)
    facts = {"Values": f"channel coefficients of {channels.shape[3]} antennas", "Power": scale.in_words}
    return Reading(networks, facts)


def _as_stack(values: np.ndarray, options: Options) -> np.ndarray:
    """[networks, K, K, antennas]. The file may have a row for each transmitter, and needs no axis for a lone one."""
    labels, places = np.unique(options.transmitters or (), return_inverse=True)
    n_axes, advice = 2 if len(labels) == 1 else 3, "K x K x antennas, or for shared transmitters, one row for each"
    if values.ndim not in (n_axes, n_axes + 1) or not -values.ndim <= options.antenna_axis < values.ndim:
        raise ValueError(f"shape {values.shape} does not fit antenna_axis; give {advice} with transmitters=")
    stack = np.moveaxis(values, options.antenna_axis, -1)
    if values.ndim == n_axes:
        options.refuse("stack_axis", "one network")
        stack = stack[None]
    elif options.stack_axis is None and (stack.shape[0] == stack.shape[1] or stack.shape[-2] == stack.shape[0] != 1):
        raise ValueError(f"shape {values.shape} does not show which axis counts networks; pass stack_axis=")
    elif options.stack_axis == "last":
        stack = np.moveaxis(stack, -2, 0)
    if n_axes == 2:
        options.refuse("rows", "the channels of one transmitter")
        stack = stack[:, None]
    elif options.rows is None:
        raise ValueError("no label says whether a row is a transmitter or a receiver; pass rows='tx' or rows='rx'")
    stack = stack.swapaxes(1, 2) if options.rows == "rx" else stack
    stack = stack[:, places] if stack.shape[1] == len(labels) < len(places) else stack
    if stack.shape[1] != stack.shape[2]:
        sizes = f"{stack.shape[1]} transmitters and {stack.shape[2]} receivers"
        raise ValueError(f"shape {values.shape} has {sizes}; check stack_axis=, or give {advice} with transmitters=")
    return stack


def from_conflicts(found: Matrices, options: Options, rates: np.ndarray | None = None) -> Reading:
    """Make networks from matrices of 0 and 1. `rates` has an entry for each link of each."""
    given = {name for name, value in vars(options).items() if value is not None}
    of_the_file = {
        "unit",
        "rows",
        "rates",
        "variable",
        "sheet",
        "stack_axis",
        "encoding",
        "sep",
        "decimal",
        "labels",
        "layout",
    }
    options.refuse(" ".join(given - of_the_file), "conflicts")
    n_networks, n_links = found.values.shape[:2]
    if rates is not None and rates.size != n_networks * n_links:
        raise ValueError(f"rates={options.rates!r} has shape {rates.shape}; give {n_links} numbers for each graph")
    if rates is not None and n_networks > 1 and options.stack_axis is None and rates.shape[0] == rates.shape[-1]:
        raise ValueError(f"rates={options.rates!r} does not show which axis counts graphs; pass stack_axis=")
    rates = np.ones((n_networks, n_links)) if rates is None else rates
    is_turned = rates.shape[-1] != n_links or options.stack_axis == "last"
    by_graph = zip(found.values, (rates.T if is_turned else rates).reshape(n_networks, n_links), strict=True)
    facts = {"Values": f"conflicts, with the rates {options.rates or 1!r}"}
    return Reading(tuple(Network.from_conflicts(*graph) for graph in by_graph), facts)


def conflicts_in_pairs(pairs: np.ndarray) -> Matrices:
    """The matrix of a list with the numbers of two conflicting links on each line. Links stand in rising order."""
    if pairs.ndim != 2 or pairs.shape[1] != 2 or (pairs % 1).any():
        raise ValueError(f"a list of conflicts has two links' numbers on each line, and the shape is {pairs.shape}")
    first, second = (pairs - pairs.min()).astype(np.int64).T
    n_links = checks.integer("the number of links", 1 + int(np.ptp(pairs)), 1, limits.MAX_LINKS)
    limits.check_memory(f"a graph of {n_links} links", 40 * n_links**2, "keep fewer")
    matrix = np.zeros((1, n_links, n_links))
    matrix[0, first, second] = matrix[0, second, first] = 1.0
    return Matrices(matrix, "")


def with_transmitters(reading: Reading, options: Options) -> Reading:
    """The reading, with the transmitters that the options name."""
    if options.transmitters is None:
        return reading
    networks = (dataclasses.replace(network, transmitters=options.transmitters) for network in reading.networks)
    return reading._replace(networks=tuple(networks))
