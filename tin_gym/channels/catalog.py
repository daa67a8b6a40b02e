"""Scenarios by name, users' own scenarios, and drawing one network."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._support import checks, limits, streams
from tin_gym._support.files import PathLike
from tin_gym._support.registry import Registry
from tin_gym._support.types import Ints, Keys
from tin_gym.channels.hotspots import HotspotScenario
from tin_gym.channels.naderializadeh import NaderializadehScenario
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.sampling import SamplingScenario
from tin_gym.channels.scenario_file import SUFFIXES, read_scenario_file
from tin_gym.channels.scenarios import AlphaScenario, RayleighScenario, Scenario, SquareScenario
from tin_gym.network import Network

Sampler = Callable[[np.random.Generator, int], Network]
ScenarioLike = PathLike | Mapping[str, Any] | Scenario | Sampler

SCENARIOS: Registry[Scenario] = Registry(
    "scenario", protected=("dense", "yi-caire-1", "yi-caire-2", "yi-caire-gdof", "cui-shen-yu", "rayleigh")
)
_AMBIGUOUS = "rayleigh"  # Another family has all of its parameters too.


@dataclass(frozen=True, kw_only=True)
class SampledScenario(SamplingScenario):
    """A user's `sampler(rng, n_links) -> Network`."""

    sampler: Sampler

    def sample(self, rng: np.random.Generator, n_links: int) -> Network:
        return self.sampler(rng, n_links)


@dataclass(frozen=True, kw_only=True)
class StoredScenario(Scenario):
    """A uniform choice among given networks of one size."""

    networks: Sequence[Network]

    _fills_bands = True

    def _fill(self, keys: Keys, rows: Ints, batch: NetworkBatch) -> None:
        for row, key in zip(rows, keys, strict=True):
            batch.put(row, self.networks[(int(key) >> 2) % len(self.networks)])


def register_scenario(name: str, scenario: ScenarioLike) -> None:
    """Give a scenario a name, for `scenario=` in any env, `sample_network` and the commands.

    Args:
        name: A name that no built-in scenario has.
        scenario: A function `(rng, n_links) -> Network`, or anything else that `make_scenario` takes.
    """
    SCENARIOS[SCENARIOS.check_name(name)] = make_scenario(scenario)


def make_scenario(scenario: ScenarioLike = "dense", **parameters: Any) -> Scenario:
    """Build a family of random networks.

    Args:
        scenario: A registered name; a dict such as `{"name": "dense", "shadowing_db": 6}`; a TOML or JSON file of such
            a dict; a `Scenario`; or a function `(rng, n_links) -> Network`.
        parameters: Values that replace those of the scenario, such as `side_m=500`.
    """
    if isinstance(scenario, os.PathLike) or (isinstance(scenario, str) and scenario.lower().endswith(SUFFIXES)):
        written = read_scenario_file(scenario)
        if "name" in written and written["name"] not in SCENARIOS:
            written["name"] = checks.one_of(f"base scenario in {scenario}:", written["name"].lower(), SCENARIOS)
        family = written.get("name") or _family_of({**written, **parameters})
        if "name" not in written and family == _AMBIGUOUS:
            raise ValueError(
                f"{scenario} has no name, and its snr_db fits 'rayleigh' and 'yi-caire-gdof' alike; "
                'add a line such as name = "rayleigh"'
            )
        return make_scenario({**written, "name": family}, **parameters)
    if isinstance(scenario, Mapping):
        described = {**scenario, **parameters}
        if not described.get("name") and _family_of(described) == _AMBIGUOUS:
            warnings.warn(f"scenario={described} has no name, and is read as {_AMBIGUOUS!r}; name it", stacklevel=2)
        return make_scenario(described.pop("name", None) or _family_of(described), **described)
    if isinstance(scenario, Scenario):
        base = scenario
    elif callable(scenario):
        base = SampledScenario(sampler=scenario)
    else:
        base = SCENARIOS[checks.one_of("scenario", scenario, SCENARIOS)]
    for name in parameters:
        checks.keyword("scenario parameter", name, _parameter_names(base))
    if "links_per_km2" in parameters:  # A fixed side would silently override the density.
        side_m = parameters.setdefault("side_m", None)
        if side_m is not None and parameters["links_per_km2"] != getattr(base, "links_per_km2", None):
            warnings.warn(f"links_per_km2= has no effect beside side_m={side_m!r}; give only one", stacklevel=2)
    return dataclasses.replace(base, **parameters)


def sample_network(
    scenario: ScenarioLike = "dense",
    n_links: int | None = None,
    seed: int | None = None,
    *,
    split: str = "train",
    n_bands: int | None = None,
    **parameters: Any,
) -> Network:
    """Draw the network that an env with this scenario and split starts on after `reset(seed=seed)`.

    Args:
        scenario: Anything that `make_scenario` takes.
        n_links: The number of links. By default it is the scenario's usual number.
        seed: Chooses the network. None draws a new one each time.
        split: `"train"`, `"validation"` or `"test"`. No seed gives the same network in two of them.
        n_bands: The number of bands. By default it is the scenario's usual number.
        parameters: Values that replace those of the scenario, such as `side_m=500`.
    """
    family = make_scenario(scenario, **parameters, **({} if n_links is None else {"n_links": n_links}))
    n_bands = checks.integer("n_bands", family.usual_bands if n_bands is None else n_bands, 1, limits.MAX_BANDS)
    limits.check_memory(f"n_links={family.n_links}", 16 * n_bands * family.n_links**2, "use fewer links")
    first = np.zeros(1, np.int64)
    keys = streams.network_keys(np.array([streams.root_of(seed)]), first, streams.split_code(split))
    return family.draw(keys, family.n_links, n_bands=n_bands).network(0)


def _parameter_names(scenario: Scenario) -> list[str]:
    return [field.name for field in dataclasses.fields(scenario)]


def _family_of(parameters: Mapping[str, Any]) -> str:
    """`EnvSpec.to_json` turns a scenario into a dict of all its fields, with no name."""
    return next((name for name, known in SCENARIOS.items() if {*parameters} == {*_parameter_names(known)}), "dense")


register_scenario("dense", SquareScenario())
register_scenario(
    "yi-caire-1", SquareScenario(side_m=1000.0, min_link_m=5.0, max_link_m=30.0, tx_power_dbm=20.0, bandwidth_hz=5e6)
)
register_scenario("yi-caire-2", SquareScenario(side_m=1000.0))
register_scenario("yi-caire-gdof", AlphaScenario())
register_scenario(
    "cui-shen-yu",
    SquareScenario(
        n_links=50,
        side_m=500.0,
        min_link_m=2.0,
        max_link_m=65.0,
        tx_power_dbm=40.0,
        bandwidth_hz=5e6,
        noise_density_dbm_hz=-169.0,
        noise_figure_db=0.0,
        antenna_gain_db=0.0,
        direct_gain_db=2.5,
        snr_gap_db=6.0,
    ),
)
register_scenario("rayleigh", RayleighScenario())
register_scenario("hotspots", HotspotScenario())
register_scenario("naderializadeh", NaderializadehScenario())
