"""`tin-gym list`."""

from typing import Annotated

from typer import Option

from tin_gym._support.parts import import_named
from tin_gym.bench.suites import SUITES
from tin_gym.cellular.scenario import HexScenario
from tin_gym.channels import (
    AlphaScenario,
    HotspotScenario,
    RayleighScenario,
    Scenario,
    SquareScenario,
)
from tin_gym.channels.catalog import SCENARIOS
from tin_gym.cli.display import print_table
from tin_gym.envs.registration import BUILTIN_ENVS, known_ids
from tin_gym.policies.registry import POLICIES, factory_of
from tin_gym.tasks.registry import TASKS
from tin_gym.v2x.scenario import StreetScenario


def list_names(
    imports: Annotated[list[str] | None, Option("--import", metavar="MODULE", help="Also your own names.")] = None,
) -> None:
    """Show the envs, tasks, scenarios, policies and suite tasks."""
    for module in imports or ():
        import_named("--import", module)
    print_table(["env", "task"], [[name, BUILTIN_ENVS.get(name, [""])[0]] for name in known_ids()])
    print_table(["task", "options"], [[name, ", ".join(task.option_names())] for name, task in TASKS.items()])
    print_table(["scenario", "links", "layout"], [[name, s.n_links, _layout(s)] for name, s in SCENARIOS.items()])
    actions = {name: "power" if getattr(factory_of(name), "power_control", False) else "on/off" for name in POLICIES}
    print_table(["policy", "action", "rule"], [[name, actions[name], e.summary] for name, e in POLICIES.items()])
    for suite, tasks in SUITES.items():
        print_table([f"suite {suite}", "env", "episodes"], [[name, t.env, t.episodes] for name, t in tasks.items()])


def _layout(scenario: Scenario) -> str:
    if isinstance(scenario, SquareScenario):
        area = f"{scenario.side_m:g} m square" if scenario.side_m else f"{scenario.links_per_km2:g} links per km2"
        area += " in hotspots" * isinstance(scenario, HotspotScenario)
        return f"{area}, links {scenario.min_link_m:g}-{scenario.max_link_m:g} m, {scenario.tx_power_dbm:g} dBm"
    if isinstance(scenario, HexScenario):
        return f"downlinks in {scenario.n_cells} hexagonal cells, {scenario.tx_power_dbm:g} dBm"
    if isinstance(scenario, StreetScenario):
        return "vehicles on an urban grid, each with an uplink"
    if isinstance(scenario, AlphaScenario):
        return f"uniform strength levels at {scenario.snr_db:g} dB"
    return "amplitudes from CN(0, 1)" if isinstance(scenario, RayleighScenario) else ""
