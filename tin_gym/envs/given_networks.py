"""The networks that `network=` or `trace=` give, and what they settle about the env."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tin_gym._support import checks, limits, streams
from tin_gym.antennas.beams import RULES
from tin_gym.channels import Radio, Scenario
from tin_gym.channels.sampling import SamplingScenario
from tin_gym.envs.episodes import EpisodeSettings
from tin_gym.io import load_networks
from tin_gym.io.plausibility import check_array
from tin_gym.network import Network, checked_cap

LEAST_TO_SPLIT = 10


def given_networks(
    argument: str, source: Any, family: Scenario, parameters: Mapping[str, Any], is_mobile: bool
) -> Sequence[Network]:
    """The networks that `source` stands for.

    Args:
        argument: The kwarg that gave it, for messages.
        source: A network or a list of them, gain matrices, a file, or a dict of a file's options or of positions.
        family: The env's scenario, whose radio turns positions into gains.
        parameters: The scenario's parameters among the env's kwargs. They can change only such a radio.
        is_mobile: Whether the links move, and so meet the walls of the scenario's square.
    """
    networks: Sequence[Network]
    if is_positions(source):
        if not isinstance(family, Radio):
            raise ValueError(f"{argument}= gives positions, which need a scenario with a radio, such as 'dense'")
        effective = [field.name for field in dataclasses.fields(Radio)] + ["side_m", "links_per_km2"] * is_mobile
        for name in (name for name in parameters if name not in effective):
            raise checks.NoEffectError.of(name, f"on the given positions of {argument}=; leave it out")
        return (checks.build(argument, family.network, source),)
    if parameters:
        raise ValueError(
            f"{next(iter(parameters))}= is a scenario parameter and cannot change a given {argument}; "
            f"for a file, write {argument}={{'path': ..., option: value}} with the options of load_networks"
        )
    if isinstance(source, Network):
        networks = (source,)
    elif isinstance(source, str | os.PathLike):
        networks = load_networks(source)
    elif isinstance(source, Mapping):
        built: Any = checks.build(argument, load_networks if "path" in source else Network, source)
        networks = (built,) if isinstance(built, Network) else built
    elif isinstance(source, Sequence) and source and all(isinstance(item, Network) for item in source):
        networks = tuple(source)
    else:
        gain = checks.real_array(argument, source)
        if gain.ndim > 3:
            raise ValueError(f"{argument} has shape {gain.shape}; for bands, give a list of Network(gain[bands, K, K])")
        networks = tuple(map(Network, gain)) if gain.ndim == 3 and len(gain) else (Network(gain),)
        check_array(argument, gain)
    if len({network.bandwidth_hz == 1.0 for network in networks}) > 1:
        raise ValueError(f"{argument}= mixes networks with and without a bandwidth_hz; give it for all or none")
    sizes = np.unique([network.n_links for network in networks])
    if len(sizes) > 1:
        raise ValueError(f"{argument}= mixes networks of {sizes.tolist()} links; an env takes one size")
    return networks


def is_positions(source: Any) -> bool:
    """Whether a value of `network=` gives positions, which the env's scenario turns into gains."""
    return isinstance(source, Mapping) and "gain" not in source and "path" not in source


def part_of(argument: str, networks: Sequence[Network], split: str) -> Sequence[Network]:
    """A split's networks or slots of a trace: the first 80% to train, then 10% each to validate and to test."""
    code, count = streams.split_code(split), len(networks)
    if count < LEAST_TO_SPLIT:
        raise ValueError(
            f"split={split!r} needs at least {LEAST_TO_SPLIT} networks, or a part would be empty, and the {argument} "
            f"gives {count}; leave split out to use them all"
        )
    ends = [0, 8 * count // 10, 9 * count // 10, count]
    if argument == "network":  # A channel may well stand still during a trace.
        first_places: dict[Network, int] = {}
        for place, network in enumerate(networks):
            first = first_places.setdefault(network, place)
            if any(first < end <= place for end in ends):
                raise ValueError(
                    f"the given networks {first} and {place} are the same, and would lie in two splits; "
                    "remove the repeats, or pass split=None to use them all"
                )
    return networks[ends[code] : ends[code + 1]]


def bands_and_cap(
    argument: str, networks: Sequence[Network], family: Scenario, n_bands: int | None, sinr_cap_db: float | None
) -> tuple[int, float | None]:
    """The env's `n_bands` and `sinr_cap_db`: as given, else as the networks have them."""
    kinds = {(network.n_bands, network.sinr_cap_db) for network in networks} or {(family.usual_bands, None)}
    if len(kinds) > 1:
        raise ValueError(f"{argument}= mixes networks that differ in bands or sinr_cap_db; an env takes one kind")
    their_bands, their_cap_db = kinds.pop()
    n_bands = checks.integer("n_bands", their_bands if n_bands is None else n_bands, 1, limits.MAX_BANDS)
    sinr_cap_db = their_cap_db if sinr_cap_db is None else checked_cap(sinr_cap_db)
    if networks:
        _check_fit(f"the {argument}", networks[0], n_bands, sinr_cap_db)
    return n_bands, sinr_cap_db


def antenna_kwargs(
    n_antennas: int | None,
    is_shared: bool | None,
    beams: str,
    networks: Sequence[Network],
    family: Scenario,
    n_bands: int,
    is_trace: bool,
) -> dict[str, Any]:
    """The env's `n_antennas`, `shared_transmitters` and `beams`: as given, else as the networks have them."""
    counts = {network.channels.shape[2] for network in networks if network.channels is not None}
    counts |= set() if n_antennas is None else {checks.integer("n_antennas", n_antennas, 1, limits.MAX_ANTENNAS)}
    if len(counts) > 1:
        raise ValueError(
            f"n_antennas and the networks' channels give {sorted(counts)} antennas; an env takes one number"
        )
    n_antennas, have_some = max(counts, default=None), any(network.transmitters is not None for network in networks)
    is_shared = have_some if is_shared is None else checks.flag("shared_transmitters", is_shared)
    if is_shared and not (have_some or family.shares_sites or isinstance(family, SamplingScenario) or networks):
        raise checks.NoEffectError.of("shared_transmitters", "on a scenario that gives each link its own; leave it out")
    if checks.one_of("beams", beams, RULES) != "matched" and not (n_antennas and is_shared):
        raise checks.NoEffectError.of("beams", "without n_antennas and shared transmitters; leave it out")
    obstacles = {"several bands": n_bands > 1, "a trace": is_trace, "this scenario": family.has_own_channel}
    for obstacle in (name for name, is_there in obstacles.items() if is_there and (n_antennas or is_shared)):
        raise ValueError(f"antennas and shared transmitters do not work with {obstacle}")
    return {"n_antennas": n_antennas, "shared_transmitters": is_shared, "beams": beams}


def check_network_option(network: object, settings: EpisodeSettings) -> None:
    """Refuse a reset's `options["network"]` if the env cannot run on it."""
    if not isinstance(network, Network):
        raise ValueError(f"options['network'] is a {type(network).__name__}; pass a tin_gym.Network")
    if settings.variation.trace is not None:
        raise ValueError("options['network'] cannot replace a trace; make the env without trace=")
    if network.n_links != settings.n_links:
        raise ValueError(
            f"options['network'] has {network.n_links} links and this env has {settings.n_links}; "
            f"make the env with n_links={network.n_links}"
        )
    _check_fit("options['network']", network, settings.n_bands, settings.sinr_cap_db)


def _check_fit(what: str, network: Network, n_bands: int, sinr_cap_db: float | None) -> None:
    """A network of one band stands for the same on every band, and one without a cap takes the env's."""
    for name, theirs, ours, neutral in (
        ("n_bands", network.n_bands, n_bands, 1),
        ("sinr_cap_db", network.sinr_cap_db, sinr_cap_db, None),
    ):
        if theirs not in (neutral, ours):
            raise ValueError(
                f"{what} has {name}={theirs:g} and the env has {ours}; make the env with {name}={theirs:g}"
            )
