"""The plan of a comparison on one task: everything that can be checked before an episode runs."""

import dataclasses
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from tin_gym._support import checks, limits
from tin_gym._support.named_code import named_in
from tin_gym.bench.results import described
from tin_gym.bench.running.checksums import checksum_of
from tin_gym.bench.running.entries import Entry, as_text, make_entries
from tin_gym.bench.running.failures import part_at_fault
from tin_gym.envs.protocols.base import option_names
from tin_gym.envs.registration import canonical_id, registered_kwargs
from tin_gym.envs.settings import Settings, make_settings
from tin_gym.scoring.play import Player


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
        settings_by_load: The settings at each further load, for the chart of delay against load.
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
    settings_by_load: dict[float, Settings]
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
    tuned_for: str | None = None,
) -> Plan:
    """Check a request and build its players. Most arguments are those of `evaluate`; the others are for suites.

    Args:
        name: What the results call the task. By default it is the env's ID.
        leave_out_unfit: Whether a policy that cannot run the task is left out. Otherwise it raises ValueError.
        tuned_for: The suite task whose options the `-tuned` policies take.
    """
    env_id = canonical_id(env)
    settings = bench_settings(env, env_kwargs)
    if deterministic is not None:
        deterministic = checks.flag("deterministic", deterministic)
    defaults = settings.task.bench_defaults
    usual = list(dict.fromkeys((*defaults.policies, *defaults.own_rivals, *settings.protocol.policies)))
    with named_in(env, env_kwargs):
        given = make_entries(usual if policies is None else policies, settings, deterministic, tuned_for)
    if leave_out_unfit and settings.n_bands > 1:
        given = [_tried_on_bands(entry, settings) for entry in given]
    entries = [entry for entry in given if not entry.why_left_out]
    unfit = [entry for entry in given if entry.why_left_out]
    if unfit and not leave_out_unfit and (policies is not None or not entries):
        unfit[0].check_fit()
    labels = [entry.label for entry in entries]
    if baseline is not None:
        choices = [entry.label for entry in given] if leave_out_unfit else labels
        baseline = checks.one_of("baseline", as_text(baseline), choices)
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
        settings_by_load={float(load): _at_load(settings, env, env_kwargs, load) for load in loads},
        left_out={entry.label: str(entry.why_left_out) for entry in unfit},
    )


def warn_of_unused(plans: Sequence[Plan], kwarg_names: Collection[str], deterministic: bool | None) -> None:
    """Check that some row plays under each argument of `evaluate`. `kwarg_names` are the given env kwargs."""
    can_sample = any(entry.mode.can_sample for plan in plans for entry in plan.entries)
    if deterministic is not None and not (deterministic or can_sample):
        raise ValueError("sampling has no effect, as none of the policies is an agent that can sample; leave it out")
    if unused := [kind for plan in plans for kind in _unused_parts(plan, kwarg_names)]:
        warnings.warn(
            f"no row plays under the {unused[0]} that was given: a policy decides for all links at once, and an "
            "agent plays as it was trained",
            stacklevel=3,
        )


def _unused_parts(plan: Plan, kwarg_names: Collection[str]) -> Iterator[str]:
    """Which of the protocol, action and observation were given, and are replaced by every entry's own."""
    played = [entry.settings_for(plan.settings) for entry in plan.entries]
    for kind in ("protocol", "action", "observation"):
        asked = getattr(plan.settings, kind)
        options = option_names(type(asked)) if kind == "protocol" else ()
        is_given = any(name in kwarg_names for name in (kind, *options))
        if is_given and checksum_of(asked) not in [checksum_of(getattr(own, kind)) for own in played]:
            yield kind


def _tried_on_bands(entry: Entry, settings: Settings) -> Entry:
    """A user's policy may be written for one band without saying so. It is left out if it fails in a first slot."""
    if entry.why_left_out or not entry.seeds[0].checksum.has_users_code:
        return entry
    own = entry.settings_for(settings)
    player = Player(entry.seeds[0].build(), own, seed=0, episodes=[0], sampled=entry.mode.sampled)
    try:
        with player.seeded():
            player.play_slot()
    except Exception as error:
        if part_at_fault(error, own) != "policy":
            raise
        reason = f"fails on {settings.n_bands} bands ({type(error).__name__}: {error})"
        return dataclasses.replace(entry, why_left_out=f"{reason}; if it is written for one, set one_band = True")
    return entry


def _at_load(settings: Settings, env: str, env_kwargs: Mapping[str, Any] | None, load: float) -> Settings:
    return dataclasses.replace(settings, task=bench_settings(env, {**(env_kwargs or {}), "load": load}).task)


def _default_episodes(settings: Settings) -> int:
    if settings.networks is not None and (len(settings.networks) > 1 or not settings.draws_in_episodes):
        return len(settings.networks)
    return 200 if settings.episode_length == 1 else settings.task.bench_defaults.usual_episodes
