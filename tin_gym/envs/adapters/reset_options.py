"""The `options` of a reset."""

import dataclasses
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from tin_gym._support import checks
from tin_gym.io.plausibility import check_array
from tin_gym.network import Network

_OTHERS = ("minari_autoseed",)  # Wrappers pass these on.


def checked_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    """The options as a dict, if all of their names are `known`."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise ValueError(f"options={options!r:.60} must be a dict, such as {{'network': network}}")
    for name in options:
        if name not in _OTHERS:
            checks.one_of("reset option", name, known)
    return options


def network_option(options: Mapping[str, Any] | None) -> Any:
    """The network in the options, which may hold a `Network`, a gain matrix or a dict of a network's arguments."""
    given = (options or {}).get("network")
    if isinstance(given, Network):
        return given
    if isinstance(given, Mapping):
        return checks.build("options['network']", Network, given)
    if not isinstance(given, np.ndarray | list):
        return given
    network = Network(given)
    check_array("options['network']", network.gain)
    return network


def make_storable(options: Any) -> None:
    """Minari stores the very dict that it passed to `reset`, and can store only numbers and dicts of them."""
    if "minari" in sys.modules and isinstance(options, dict) and type(options.get("network")) is Network:
        network = options["network"]
        names = (field.name for field in dataclasses.fields(network) if field.compare)
        options["network"] = {name: vars(network)[name] for name in names if vars(network)[name] is not None}
