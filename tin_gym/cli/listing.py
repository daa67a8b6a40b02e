"""`tin-gym list`."""

from typing import Annotated

from typer import Option

from tin_gym._support.parts import import_named
from tin_gym.bench.suites import SUITE, SUITE_TASKS
from tin_gym.channels.catalog import SCENARIOS
from tin_gym.cli.display import print_table
from tin_gym.envs.actions.base import ACTIONS
from tin_gym.envs.observations.base import OBSERVATIONS
from tin_gym.envs.power_limits import POWER_LIMITS
from tin_gym.envs.protocols.base import PROTOCOLS, option_names
from tin_gym.envs.registration import ENVS, known_ids
from tin_gym.policies.registry import POLICIES, factory_of
from tin_gym.tasks.registry import TASKS


def list_names(
    imports: Annotated[list[str] | None, Option("--import", metavar="MODULE", help="Also your own names.")] = None,
) -> None:
    """Show the envs, tasks, scenarios, protocols, observations, actions, policies and suite tasks."""
    for module in imports or ():
        import_named("--import", module)
    print_table(["env", "task"], [[name, ENVS[name].summary if name in ENVS else ""] for name in known_ids()])
    print_table(["task", "options"], [[name, ", ".join(task.option_names())] for name, task in TASKS.items()])
    print_table(["scenario", "links", "layout"], [[name, s.n_links, s.summary()] for name, s in SCENARIOS.items()])
    protocols = [[name, kind.who_acts, ", ".join(option_names(kind))] for name, kind in PROTOCOLS.items()]
    print_table(["protocol", "who acts", "options"], protocols)
    print_table(
        ["part", "names"],
        [
            ["observation", ", ".join(OBSERVATIONS)],
            ["action", ", ".join(ACTIONS)],
            ["power limit", ", ".join(POWER_LIMITS)],
        ],
    )
    actions = {name: "power" if getattr(factory_of(name), "power_control", False) else "on/off" for name in POLICIES}
    print_table(["policy", "action", "rule"], [[name, actions[name], e.summary] for name, e in POLICIES.items()])
    print_table([f"suite {SUITE}", "env", "episodes"], [[name, t.env, t.episodes] for name, t in SUITE_TASKS.items()])
