"""All that files of earlier releases need: what they hold, put into today's words.

A function here takes plain data of any released version. The rest of the package reads only the present form.
"""

import copy
from collections.abc import Callable, Mapping
from typing import Any

from tin_gym._support import checks
from tin_gym.knowledge import EVERYTHING, MEASUREMENTS, SIGNALLING

# It rises when a correction changes what an observation shows or an action means. Older agents keep their version.
INTERFACE_VERSION = 2
FIRST_INTERFACE = {"interface_version": 1}
# The attributes by which built-in observations and actions switch on the corrections of version 2.
_CORRECTIONS = {"has_true_rates", "has_range_by_link", "hears_idle"}

# Results of 0.1.0 do not say what a policy knew or how a task's table looks. A policy not listed here knew everything.
_KNOWLEDGE_IN_0_1 = {
    **dict.fromkeys(("flashlinq", "itlinq", "itlinq+", "greedy", "tdma"), SIGNALLING),
    **dict.fromkeys(("flashlinq-tuned", "itlinq-tuned", "itlinq+-tuned"), SIGNALLING),
    **dict.fromkeys(("all-on", "random"), MEASUREMENTS),
}
_LAYOUT = {"columns": {"sum_rate": "sum rate"}, "score_is_cost": False, "weight_name": "weight", "weights_change": True}
_QUEUE_COLUMNS = {
    "throughput": "throughput",
    "mean_delay_slots": "delay",
    "p99_delay_slots": "99% delay",
    "drop_share": "drops",
}
_LAYOUTS_IN_0_1 = {
    "FairTask": _LAYOUT | {"weight_name": "virtual queue"},
    "FixedTask": _LAYOUT | {"weights_change": False},
    "QueueTask": _LAYOUT | {"columns": _QUEUE_COLUMNS, "score_is_cost": True, "weight_name": "backlog"},
}
# Runs up to version 4 could store these hyperparameters, which had no effect.
_IDLE_HYPERPARAMETERS = "seed", "device", "env", "policy", "tensorboard_log"


def part_in_version(part: Any, interface_version: int) -> Any:
    """An observation or action as it was in that version of the interface."""
    if interface_version == INTERFACE_VERSION or not (corrections := _CORRECTIONS.intersection(dir(part))):
        return part
    earlier = copy.copy(part)
    vars(earlier).update(dict.fromkeys(corrections, False))
    return earlier


def recorded_interface(recorded: Mapping[str, Any]) -> dict[str, Any]:
    """The interface that a model's observation space records. The first did not name itself."""
    return {**FIRST_INTERFACE, **recorded}


def results(content: Mapping[str, Any]) -> tuple[list[dict[str, Any]], dict[str, dict[str, Any]]]:
    """The rows and the tasks of a `tin-gym-results` file."""
    rows, tasks = copy.deepcopy((content["results"], content["tasks"]))
    for row in rows:
        row.setdefault("knowledge", _KNOWLEDGE_IN_0_1.get(row["members"][0].partition("(")[0], EVERYTHING))
        row.setdefault("protocol", "central")
    for task in tasks.values():
        settings = task["settings"]
        task.setdefault("layout", _LAYOUTS_IN_0_1.get(settings["task"]["type"], _LAYOUT))
        if settings.get("networks") and "takes_part" not in settings:  # Up to 0.3.0 all ran, whatever the split.
            settings["split"] = None
    return rows, tasks


def run_recipe(
    fields: Mapping[str, Any],
    version: int,
    env_kwargs_of: Callable[[dict[str, Any]], dict[str, Any]],
    check_env: Callable[..., object],
) -> dict[str, Any]:
    """The recipe of a `tin-gym-run` file. Up to version 4, it could hold inputs without effect, which are refused now.

    Args:
        fields: The recipe as it is stored.
        version: That of the file.
        env_kwargs_of: Gives a recipe's env kwargs, with those of its env's ID.
        check_env: Takes env kwargs, and raises for one that has no effect.
    """
    if version >= 5:
        return dict(fields)
    kwargs = {**fields.get("env_kwargs", {}), **(FIRST_INTERFACE if version < 4 else {})}
    if fields.get("sizes"):
        kwargs.pop("n_links", None)
    if isinstance(scenario := kwargs.get("scenario"), dict):
        if scenario.keys() == {"n_links", "snr_db"}:
            scenario["name"] = "rayleigh"
        if scenario.get("side_m") is not None:
            scenario.pop("links_per_km2", None)
    stored = fields.get("hyperparameters", {})
    effective = {name: value for name, value in stored.items() if name not in _IDLE_HYPERPARAMETERS}
    recipe = {**fields, "env_kwargs": kwargs, "hyperparameters": effective}
    if any(env_kwargs_of(recipe).get(name) is not None for name in ("network", "trace")):
        kwargs["split"] = None  # It has trained on all of them.
    while (idle := _kwarg_without_effect(env_kwargs_of(recipe), check_env)) in kwargs:
        del kwargs[idle]
    return recipe


def _kwarg_without_effect(env_kwargs: dict[str, Any], check_env: Callable[..., object]) -> Any:
    try:
        check_env(**env_kwargs)
    except checks.NoEffectError as error:
        return error.args[1]
    except ValueError:  # Such as a file of networks that is not here. A run can be scored without it.
        pass
    return None
