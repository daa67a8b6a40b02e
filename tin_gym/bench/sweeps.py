"""Comparing policies at each of several values of an env's kwargs or a policy's options."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from tin_gym._support import checks
from tin_gym._support.files import PathLike, WriteError
from tin_gym.bench.records import value_text
from tin_gym.bench.results import Results, described, joined
from tin_gym.bench.running.entries import as_text, labelled_policies
from tin_gym.bench.running.env_objects import request_of
from tin_gym.bench.running.plan import Plan, plan_for, refuse_unused
from tin_gym.bench.running.run import Progress, Run, check_workers, journal_for, play_all
from tin_gym.bench.running.spellings import with_options
from tin_gym.envs.channel_kwargs import with_defaults_in_place
from tin_gym.envs.registration import registered_kwargs

_MOST_POINTS = 10_000


def sweep(
    env: Any,
    policies: Any = None,
    over: Mapping[str, Iterable[Any]] | None = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    baseline: str | None = None,
    jobs: int = 1,
    ray: str | None = None,
    journal: PathLike | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    reuse: bool = False,
    deterministic: bool | None = None,
) -> Results:
    """Run `evaluate` at each point of a grid. All policies and all points have the same seed, so episodes are paired.

    A policy that does not fit a point, or fails there, is left out of that point. A point that cannot run at all is
    named in the results' `not_run`. Each failure gets a warning, and the rest is kept.

    Args:
        env: As for `evaluate`, as are all arguments but `over`.
        over: The values of each thing that varies. A key is an env kwarg such as `"n_links"`, an option of one such as
            `"fading.speed_m_s"`, or a policy's label and one of its options, such as `"itlinq+.eta"`. Several keys
            give every combination, and the first is the x axis of the curves.

    Returns:
        The results, with a task for each point. `plot_curves` draws them.

    Raises:
        Interrupted: On Ctrl-C. It holds the results so far.
    """
    _, env, all_kwargs = request_of(env, env_kwargs)
    by_label = None if policies is None else labelled_policies(policies)
    common: dict[str, Any] = {"episodes": episodes, "seed": seed, "baseline": baseline, "deterministic": deterministic}
    points = _points(over)
    for key in (key for key in over or () if key in (env_kwargs or ())):
        raise ValueError(f"{key} is both swept and given one value; leave one of the two out")
    plans: list[Plan] = []
    errors: dict[str, Exception] = {}
    for name, point in points.items():
        own_policies, own_kwargs = _at(point, env, by_label, all_kwargs)
        try:
            plan = plan_for(env, own_policies, env_kwargs=own_kwargs, name=name, leave_out_unfit=True, **common)
            if not plan.entries:
                raise ValueError("; ".join(f"{label!r} {reason}" for label, reason in plan.left_out.items()))
        except Exception as error:
            errors[name] = error
            continue
        asked = baseline or next(iter(by_label or ()), None) or (plans[0] if plans else plan).baseline
        plan.request |= {"point": described(point), "asked_baseline": as_text(asked)}
        plans.append(plan)
    if not plans:
        raise next(iter(errors.values()))
    refuse_unused(plans, [*(env_kwargs or ()), *(over or ())], deterministic)
    not_run = {name: _left_out(name, error) for name, error in errors.items()}
    check_workers(jobs, ray)
    records = journal_for(plans, journal, fresh, reuse)

    def play_point(plan: Plan) -> Results:
        try:
            return _without_failures(plan, lambda part: Run(part, records).play(jobs, ray, progress))
        except WriteError:
            raise
        except Exception as error:
            errors[plan.name] = error
            return joined([], {plan.name: _left_out(plan.name, error)})

    results = play_all(plans, play_point, not_run)
    if not results.tasks:
        raise errors[plans[0].name]
    return results


def _points(over: Mapping[str, Iterable[Any]] | None) -> dict[str, dict[str, Any]]:
    """Every combination of the values, by a name such as "n_links=8"."""
    if not isinstance(over, Mapping) or not over or not all(isinstance(key, str) for key in over):
        raise ValueError(f"over={over!r:.60} must name what varies, as in {{'n_links': [8, 16, 32]}}")
    axes, n_points = [], 1
    for key, given in over.items():
        is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        values = list(itertools.islice(given, _MOST_POINTS + 1)) if is_list else []
        texts = [value_text(described(value)) for value in values]
        if not values or len(set(texts)) < len(texts):
            raise ValueError(f"the values of {key!r} must be a list without repeats, and not {given!r:.60}")
        n_points = checks.integer("the number of points", n_points * len(values), 1, _MOST_POINTS)
        axes.append(list(zip((f"{key}={text}" for text in texts), values, strict=True)))
    return {
        ", ".join(name for name, _ in point): dict(zip(over, (value for _, value in point), strict=True))
        for point in itertools.product(*axes)
    }


def _at(
    point: Mapping[str, Any], env: str, policies: Mapping[str, Any] | None, env_kwargs: Mapping[str, Any]
) -> tuple[dict[str, Any] | None, dict[str, Any]]:
    """The policies and the env's kwargs at one point."""
    changed, kwargs = dict(policies or {}), dict(env_kwargs)
    for key, value in sorted(point.items(), key=lambda item: "." in item[0]):  # A part comes before its options.
        owner, _, option = key.rpartition(".")
        if not owner:
            kwargs[key] = value
        elif owner in changed:
            changed[owner] = with_options(changed[owner], {option: value})
        elif isinstance(part := with_defaults_in_place({**registered_kwargs(env), **kwargs}).get(owner), str | Mapping):
            kwargs[owner] = {**({"name": part} if isinstance(part, str) else part), option: value}
        else:
            raise ValueError(
                f"{key!r} is an option of {owner!r}, which is neither the label of a policy ({', '.join(changed)}) "
                "nor an env kwarg that is given as a name or a dict"
            )
    return None if policies is None else changed, kwargs


def _without_failures(plan: Plan, play: Callable[[Plan], Results]) -> Results:
    """Play a point. If that fails, try each policy alone, and go on without those that fail there too."""
    try:
        return play(plan)
    except Exception as error:
        if len(plan.entries) == 1 or isinstance(error, WriteError):
            raise
        failures = {}
        for entry in plan.entries:
            try:
                play(dataclasses.replace(plan, entries=[entry], baseline=entry.label))
            except WriteError:
                raise
            except Exception as error:
                failures[entry.label] = _cause(error)
        if len(failures) == len(plan.entries):
            raise
    for label, cause in failures.items():
        warnings.warn(f'{label!r} is left out of the point "{plan.name}": {cause}', stacklevel=5)
    entries = [entry for entry in plan.entries if entry.label not in failures]
    left_out = plan.left_out | {label: f"failed ({cause})" for label, cause in failures.items()}
    baseline = entries[0].label if plan.baseline in failures else plan.baseline
    results = play(dataclasses.replace(plan, entries=entries, baseline=baseline, left_out=left_out))
    results.tasks[plan.name]["failed"] = list(failures)
    return results


def _cause(error: Exception) -> str:
    return " ".join(": ".join([*getattr(error, "__notes__", ()), f"{type(error).__name__}: {error}"]).split())


def _left_out(point: str, error: Exception) -> str:
    """Warn that a point cannot run, and return the reason for the results' `not_run`."""
    warnings.warn(f'the point "{point}" is left out: {_cause(error)}', stacklevel=1)
    return f"it failed ({_cause(error)})"
