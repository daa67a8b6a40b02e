"""Building the results of a plan from the episodes in its journal. `Results` explains each key."""

from typing import Any

import numpy as np

from tin_gym.bench.reports.layout import Layout
from tin_gym.bench.results import Results, described, versions
from tin_gym.bench.running.entries import Entry
from tin_gym.bench.running.jobs import BOUNDS, Job, count_episodes, jobs_of, records_of
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.plan import Plan
from tin_gym.bench.statistics.intervals import Design, Estimate
from tin_gym.bench.statistics.summary import as_table, best_of, clip_intervals, summarise
from tin_gym.envs.settings import Settings
from tin_gym.scoring.tally import curve_stride


def collect_results(plan: Plan, jobs: list[Job], journal: Journal) -> Results | None:
    """The results on the episodes that every job has finished, or None if there are none."""
    settings, defaults = plan.settings, plan.settings.task.bench_defaults
    episodes = _finished_by_all([job for job in jobs if job.load is None], journal)
    if not episodes:
        return None
    design = _design(settings, episodes)

    bounds = [journal.records[job.key, episode] for job in jobs_of(jobs, BOUNDS) for episode in episodes]
    best_is_stored = not bounds and plan.best_known is not None
    references, optimum = None, None
    if bounds:
        references = np.array([record["upper_bound"] for record in bounds])
        optimum = Estimate.mean(references[None], design, "").value
    elif best_is_stored:
        references = np.array(plan.best_known)[episodes]

    by_label = {entry.label: jobs_of(jobs, entry.label) for entry in plan.entries}
    records = {label: records_of(seeds, episodes, journal) for label, seeds in by_label.items()}
    rows = summarise(records, references, plan.baseline, design, defaults.score_is_cost)
    is_alone = len({tuple(job.key for job in seeds) for seeds in by_label.values()}) == 1
    if references is None and not is_alone:
        references = best_of([row["episode_scores"] for row in rows])
    for row, entry in zip(rows, plan.entries, strict=True):
        if references is None:  # It would be a share of the policy's own score.
            row["share"] = row["intervals"]["share"] = None
        if settings.networks and settings.networks[0].bandwidth_hz == 1.0:  # That stands for an unknown one.
            for name in ("bits_per_s", "bits_per_joule"):
                row[name] = row["intervals"][name] = None
        row |= {"task": plan.name, **_how_it_played(entry)}
        row.setdefault("rounds", entry.role.settings.rounds)  # A user's task may have a measure of this name.
        # The certified bound is on on/off policies only.
        clip_intervals(row, defaults, can_pass_one=best_is_stored or (bool(bounds) and entry.role.power_control))

    # Every point of the curve is on the same episodes, the task's own load too.
    delay_episodes = _finished_by_all([job for job in jobs if job.load is not None], journal)
    if delay_episodes:
        for row in rows:
            row["delay_by_load"] = _delay_by_load(plan, row["policy"], jobs, delay_episodes, journal)

    reused, played = count_episodes(jobs, journal)
    task = {
        **plan.request,
        "episodes": len(episodes),
        "baseline": plan.baseline,
        "score": defaults.score_name or f"that of {type(settings.task).__name__}",
        "layout": Layout.of(defaults)._asdict(),
        "share_of": "optimum" if bounds else "best known",
        "optimum": optimum,
        "episode_bests": None if references is None else references.tolist(),
        "best_is_stored": best_is_stored,
        "largest_gap": max((record["gap"] for record in bounds), default=None),
        "curve_stride": curve_stride(settings.episode_length),
        "delay_episodes": len(delay_episodes),
        "intervals": "student",
        "left_out": plan.left_out,
        "reused": reused,
        "played": played,
        "settings": _described_settings(settings),
    }
    return Results(rows, {plan.name: task}, versions())


def _described_settings(settings: Settings) -> dict[str, Any]:
    """The protocol is written as its name beside its options."""
    options = {name: value for name, value in described(settings.protocol).items() if name != "type"}
    if settings.networks and not settings.takes_part:
        options["split"] = None
    return {**described(settings), "protocol": settings.protocol_name, **options}


def _how_it_played(entry: Entry) -> dict[str, Any]:
    role = entry.role
    return {
        "priority": role.priority,
        "power_control": role.power_control,
        "knowledge": role.knowledge,
        "protocol": "central" if role.settings.joint else role.settings.protocol_name,
        "sampled": role.sampled,
        "can_sample": entry.can_sample,
        "members": [seed.description for seed in entry.seeds],
        "added_options": described(entry.added_options),
    }


def _delay_by_load(plan: Plan, label: str, jobs: list[Job], episodes: list[int], journal: Journal) -> list[Any]:
    """A row's [load, mean delay] at each further load."""
    measure = str(plan.settings.task.bench_defaults.measure_by_load)
    design, curve = _design(plan.settings, episodes), []
    for load in plan.tasks_by_load:
        delays = as_table(records_of(jobs_of(jobs, label, load), episodes, journal))[measure]
        curve.append([load, Estimate.mean(delays, design, label).value])
    return curve


def _design(settings: Settings, episodes: list[int]) -> Design:
    """Which of these episodes are independent draws, as the intervals need to know."""
    given = settings.networks
    if given is None:
        return Design.independent(len(episodes))
    if len(set(given)) == 1:  # Nothing can be said of other networks, so the interval is for this one.
        return Design.independent(len(episodes), is_whole=not settings.draws_in_episodes)
    return Design.repeating([episode % len(given) for episode in episodes], given)


def _finished_by_all(jobs: list[Job], journal: Journal) -> list[int]:
    n_episodes = min((job.episodes for job in jobs), default=0)
    return [n for n in range(n_episodes) if all((job.key, n) in journal.records for job in jobs)]
