"""Scenarios by name, users' own scenarios, and drawing one network."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tin_gym._support import checks, limits, streams
from tin_gym._support.files import PathLike
from tin_gym._support.registry import Registry
from tin_gym._support.types import Ints, Keys
from tin_gym.channels.conflict_graphs import BarabasiAlbertScenario, ErdosRenyiScenario
from tin_gym.channels.hotspots import HotspotScenario
from tin_gym.channels.naderializadeh import NaderializadehScenario
from tin_gym.channels.network_batch import NetworkBatch
from tin_gym.channels.sampling import SamplingScenario
from tin_gym.channels.scenario_file import is_scenario_file, read_scenario_file
from tin_gym.channels.scenarios import AlphaScenario, RayleighScenario, Scenario, SquareScenario
from tin_gym.network import Network

Sampler = Callable[[np.random.Generator, int], Network]
ScenarioLike = PathLike | Mapping[str, Any] | Scenario | Sampler

SCENARIOS: Registry[Scenario] = Registry("scenario")
_AMBIGUOUS = "rayleigh", "barabasi-albert"  # Another family has all of the parameters of each.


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
    if is_scenario_file(scenario):
        written = read_scenario_file(scenario)
        if "name" in written and written["name"] not in SCENARIOS:
            written["name"] = checks.one_of(f"base scenario in {scenario}:", written["name"].lower(), SCENARIOS)
        return _described_scenario(str(scenario), written, parameters)
    if isinstance(scenario, Mapping):
        return _described_scenario(f"scenario={scenario}", scenario, parameters)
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
        if side_m is not None and {*parameters} != {*_parameter_names(base)}:  # A stored spec lists every field.
            raise checks.NoEffectError.of("links_per_km2", f"beside side_m={side_m!r}; give only one")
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
    per_path = (16 + family.bytes_per_path) * n_bands + family.drawing_bytes_per_path
    limits.check_memory(f"n_links={family.n_links}", per_path * family.n_links**2, "use fewer links")
    first = np.zeros(1, np.int64)
    keys = streams.network_keys(np.array([streams.root_of(seed)]), first, streams.split_code(split))
    return family.draw(keys, family.n_links, n_bands=n_bands).network(0)


def surviving_json(scenario: Any) -> Any:
    """A value of `scenario=` that still says which family it is once `EnvSpec.to_json` has made a dict of it."""
    name = next((name for name in _AMBIGUOUS if type(scenario) is type(SCENARIOS[name])), None)
    return {"name": name, **vars(scenario)} if name else scenario


def _described_scenario(source: str, described: Mapping[str, Any], parameters: Mapping[str, Any]) -> Scenario:
    """The scenario of a dict or a file, with `parameters` in place of its own. `source` is for messages."""
    own = {name: value for name, value in described.items() if name != "name"}
    family = described.get("name") or _family_of({**own, **parameters})
    if family == "rayleigh" and not described.get("name"):
        raise ValueError(
            f"{source} has no name, and its snr_db fits 'rayleigh' and 'yi-caire-gdof' alike; "
            'add one, such as name = "rayleigh"'
        )
    if "links_per_km2" in parameters:
        own.pop("side_m", None)
    elif parameters.get("side_m") is not None:
        own.pop("links_per_km2", None)
    return make_scenario(family, **{**own, **parameters})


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
register_scenario("erdos-renyi", ErdosRenyiScenario())
register_scenario("barabasi-albert", BarabasiAlbertScenario())
register_scenario("hotspots", HotspotScenario())
register_scenario("naderializadeh", NaderializadehScenario())
