"""The plan of a comparison on one task: everything that can be checked before an episode runs."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from tin_gym._support import checks, limits
from tin_gym._support.failures import blamed_part
from tin_gym._support.named_code import named_in
from tin_gym._support.parts import is_same_part
from tin_gym.bench.results import described
from tin_gym.bench.running.entries import Entry, as_text, make_entries, refuse_unfit
from tin_gym.envs.registration import canonical_id, registered_kwargs
from tin_gym.envs.settings import Settings, make_settings
from tin_gym.tasks import Task


@dataclasses.dataclass
class Plan:
    """A checked comparison on one task, ready to run.

    Attributes:
        name: What the results call the task: the env's ID, or its name in a suite.
        request: The env, its kwargs and the seed, as the results record them.
        settings: The env's settings.
        entries: The policies that fit the task, one for each row of the table.
        episodes: How many episodes each of them plays.
        baseline: The label of the entry that the others are paired with.
        tasks_by_load: The task at each further load, for the chart of delay against load.
        left_out: Why each policy that does not fit is left out, by its label.
        best_known: Each episode's best known score, if a suite stores them. Shares are of these where the task has no
            certified optimum.
    """

    name: str
    request: dict[str, Any]
    settings: Settings
    entries: list[Entry]
    episodes: int
    baseline: str
    tasks_by_load: dict[float, Task]
    left_out: dict[str, str]
    best_known: list[float] | None = None


def bench_settings(env: str, env_kwargs: Mapping[str, Any] | None) -> Settings:
    """An env's settings as the benchmark runs it: on the test networks, and by default on one network an episode."""
    kwargs = {**registered_kwargs(env), **(env_kwargs or {})}
    settings = make_settings(**kwargs)
    if kwargs.get("split") is None:  # Given networks then all run, with the test split's fading and traffic.
        settings = dataclasses.replace(settings, split="test")
    settings.check_memory(1)
    lifetime = settings.task.slots_per_network
    if lifetime is not None and settings.variation.trace is None and kwargs.get("episode_length") is None:
        longest = limits.MAX_EPISODE_LENGTH if kwargs.get("max_episode_steps") is None else settings.episode_length
        return dataclasses.replace(settings, episode_length=min(lifetime, longest))
    return settings


def plan_for(
    env: str,
    policies: Any,
    *,
    episodes: int | None,
    seed: int,
    env_kwargs: Mapping[str, Any] | None,
    baseline: str | None = None,
    loads: Sequence[float] = (),
    name: str | None = None,
    leave_out_unfit: bool = False,
    deterministic: bool | None = None,
) -> Plan:
    """Check a request and build its players. Most arguments are those of `evaluate`; the others are for suites.

    Args:
        name: What the results call the task. By default it is the env's ID.
        leave_out_unfit: Whether a policy that cannot run the task is left out. Otherwise it raises ValueError.
    """
    env_id = canonical_id(env)
    settings = bench_settings(env, env_kwargs)
    if deterministic is not None:
        deterministic = checks.flag("deterministic", deterministic)
    defaults = settings.task.bench_defaults
    usual = list(dict.fromkeys((*defaults.policies, *settings.own_rivals, *settings.protocol.policies)))
    with named_in(env, env_kwargs):
        entries, left_out = make_entries(usual if policies is None else policies, settings, deterministic)
    if leave_out_unfit and settings.n_bands > 1:
        left_out |= {entry.label: reason for entry in entries if (reason := _failure_on_bands(entry))}
        entries = [entry for entry in entries if entry.label not in left_out]
    if not leave_out_unfit and (policies is not None or not entries):
        refuse_unfit(left_out)
    labels = [entry.label for entry in entries]
    if baseline is not None:
        baseline = checks.one_of("baseline", as_text(baseline), [*labels, *left_out] if leave_out_unfit else labels)
    if len(loads) and defaults.measure_by_load is None:
        raise ValueError(f"loads={list(loads)} has no effect on {env_id}; it belongs to the Queue tasks")
    if episodes is None:
        episodes = _default_episodes(settings)
    episodes = checks.integer("episodes", episodes, 1, limits.MAX_EPISODES)
    n_records = episodes * sum(len(entry.seeds) for entry in entries)
    limits.check_memory(f"episodes={episodes}", n_records * (3000 + 50 * settings.n_links), "use fewer episodes")
    return Plan(
        name=name or env_id,
        request={"env": env_id, "env_kwargs": described(env_kwargs or {}), "seed": checks.integer("seed", seed)},
        settings=settings,
        entries=entries,
        episodes=episodes,
        baseline=baseline if baseline is not None and baseline in labels else next(iter(labels), ""),
        tasks_by_load={float(load): bench_settings(env, {**(env_kwargs or {}), "load": load}).task for load in loads},
        left_out=left_out,
    )


def refuse_unused(plans: Sequence[Plan], kwarg_names: Collection[str], deterministic: bool | None) -> None:
    """Check that some row plays under each argument of `evaluate`. `kwarg_names` are the given env kwargs."""
    can_sample = any(entry.can_sample for plan in plans for entry in plan.entries)
    if deterministic is not None and not (deterministic or can_sample):
        raise ValueError("sampling has no effect, as none of the policies is an agent that can sample; leave it out")
    for name in kwarg_names:
        if {_is_used(plan, name) for plan in plans} - {None} == {False}:
            raise ValueError(
                f"the {name} that was given has no effect, as no row plays under it: a policy decides for all links at "
                "once unless it asks for a protocol, and an agent plays as it was trained; leave it out"
            )


def _is_used(plan: Plan, kwarg_name: str) -> bool | None:
    """Whether some row follows this kwarg. It is None for one that binds every row, or that asks for nothing new."""
    asked, played = plan.settings, [entry.role.settings for entry in plan.entries]
    if kwarg_name == "observation":
        of_agents = [entry.role.settings for entry in plan.entries if entry.seeds[0].traits.is_agent]
        return any(is_same_part(own.observation, asked.observation) for own in of_agents)
    defaults = {field.name: field.default for field in dataclasses.fields(asked.protocol)}
    under_it = [vars(own.protocol) for own in played if type(own.protocol) is type(asked.protocol)]
    added = {name for entry in plan.entries for name in entry.added_options}
    if kwarg_name == "protocol" and asked.protocol_name != "central":
        return bool(under_it or added & defaults.keys())
    if kwarg_name in defaults and (value := vars(asked.protocol)[kwarg_name]) != defaults[kwarg_name]:
        return kwarg_name in added or any(own[kwarg_name] == value for own in under_it)
    return None


def _failure_on_bands(entry: Entry) -> str | None:
    """A user's policy may be written for one band without saying so. It is left out if it fails in a first slot."""
    if not entry.seeds[0].has_users_code:
        return None
    match = entry.match(seed=0, episode=0)
    try:
        with match.playing():
            match.play_slot()
    except Exception as error:
        if blamed_part(error) != "policy":
            raise
        reason = f"fails on {entry.role.settings.n_bands} bands ({type(error).__name__}: {error})"
        return f"{reason}; if it is written for one, set one_band = True"
    return None


def _default_episodes(settings: Settings) -> int:
    if settings.networks is not None and (len(settings.networks) > 1 or not settings.draws_in_episodes):
        return len(settings.networks)
    return 200 if settings.episode_length == 1 else settings.task.bench_defaults.usual_episodes
