"""Comparing policies on the same seeded episodes."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from tin_gym._support import checks, limits
from tin_gym._support.files import PathLike
from tin_gym.bench.results import Results, described
from tin_gym.bench.running.entries import make_contenders, misfit
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.plan import Interrupted, Plan, Progress
from tin_gym.envs.registration import canonical_id, registered_kwargs
from tin_gym.envs.settings import Settings, make_settings

__all__ = ["Interrupted", "Plan", "Progress", "bench_settings", "evaluate", "make_plan"]

HEADLINE_ENV = "TinGym/FairPower-v0"
HEADLINE_EPISODES = 5


def evaluate(
    env: str = HEADLINE_ENV,
    policies: Any = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    baseline: str | None = None,
    loads: Sequence[float] = (),
    jobs: int = 1,
    ray: str | None = None,
    journal: PathLike | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    deterministic: bool | None = None,
) -> Results:
    """Run every policy on the same episodes of an env, drawn from the test stream.

    Args:
        env: A registered ID.
        policies: Names such as `"itlinq+(eta=0.8)"`, `"module:factory"`, paths of trained agents, policy
            objects, Stable-Baselines3 models or functions from an observation to an action. An agent plays
            under its own protocol and codings. A dict gives labels; a list as a value is one agent's
            training seeds. By default, the headline policies that fit the task.
        episodes: By default each given network once, else the task's usual number, or 200 of one slot.
        env_kwargs: As for `gym.make`. Pass `split="validation"` while tuning.
        baseline: The label that paired comparisons refer to; by default the first.
        loads: For Queue tasks, further loads at which to measure delay for the report.
        jobs: Local processes. `ray` is instead the address of a cluster. Neither changes the numbers.
        journal: A file that keeps finished episodes. A run with the same file reuses those whose policy, code and
            settings are provably unchanged, and says how many. `fresh` runs them again.
        progress: Called with the task's name, the episodes done and their total.
        deterministic: False scores agents' sampled actions, and True their likeliest. By default, each agent's own.
    """
    request: dict[str, Any] = {"episodes": episodes, "seed": seed, "env_kwargs": env_kwargs, "loads": loads}
    plan = make_plan(env, policies, baseline=baseline, deterministic=deterministic, **request)
    return plan.run(Journal(journal), jobs, ray, progress, fresh)


def bench_settings(env: str, env_kwargs: Mapping[str, Any] | None) -> Settings:
    kwargs = {"split": "test", **registered_kwargs(env), **(env_kwargs or {})}
    settings = make_settings(**kwargs)
    settings.check_memory(1)
    lifetime = settings.task.slots_per_network
    if lifetime is not None and settings.variation.trace is None and kwargs.get("episode_length") is None:
        longest = limits.MAX_EPISODE_LENGTH if kwargs.get("max_episode_steps") is None else settings.episode_length
        return dataclasses.replace(settings, episode_length=min(lifetime, longest))
    return settings


def make_plan(
    env: str,
    policies: Any,
    *,
    episodes: int | None,
    seed: int,
    env_kwargs: Mapping[str, Any] | None,
    baseline: str | None,
    loads: Sequence[float] = (),
    name: str | None = None,
    skip_misfits: bool = False,
    deterministic: bool | None = None,
    tuned_for: str | None = None,
) -> Plan:
    """Check everything that can be checked before an episode runs."""
    env_id, settings = canonical_id(env), bench_settings(env, env_kwargs)
    usual = dict.fromkeys((*settings.task.policies, *settings.task.own_rivals))
    wish = None if deterministic is None else checks.flag("deterministic", deterministic)
    given = make_contenders(list(usual) if policies is None else policies, settings, wish, tuned_for)
    contenders = [contender for contender in given if not contender.obstacle]
    if policies is not None and not skip_misfits and len(contenders) < len(given):
        raise ValueError(next(filter(None, map(misfit, given))))
    labels = [contender.label for contender in contenders]
    if baseline is not None:
        checks.one_of("baseline", baseline, [contender.label for contender in given] if skip_misfits else labels)
    if len(loads) and settings.task.measure_by_load is None:
        raise ValueError(f"loads={list(loads)} has no effect on {env_id}; it belongs to the Queue tasks")
    n_episodes = _default_episodes(settings) if episodes is None else episodes
    n_episodes = checks.integer("episodes", n_episodes, 1, limits.MAX_EPISODES)
    n_records = n_episodes * sum(len(contender.members) for contender in contenders)
    limits.check_memory(f"episodes={n_episodes}", n_records * (3000 + 50 * settings.n_links), "use fewer episodes")
    return Plan(
        name or env_id,
        {"env": env_id, "env_kwargs": described(env_kwargs or {}), "seed": checks.integer("seed", seed)},
        settings,
        contenders,
        n_episodes,
        baseline if baseline is not None and baseline in labels else next(iter(labels), ""),
        {float(load): _at_load(settings, env, env_kwargs, load) for load in loads},
        {one.label: one.obstacle for one in given if one.obstacle and policies is not None},
    )


def _at_load(settings: Settings, env: str, env_kwargs: Mapping[str, Any] | None, load: float) -> Settings:
    return dataclasses.replace(settings, task=bench_settings(env, {**(env_kwargs or {}), "load": load}).task)


def _default_episodes(settings: Settings) -> int:
    if settings.networks is not None and (len(settings.networks) > 1 or not settings.draws_in_episodes):
        return len(settings.networks)
    return 200 if settings.episode_length == 1 else settings.task.usual_episodes
