"""The leaderboards' scores, episode by episode, among which a new policy is ranked without running them again."""

from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support.files import read_versioned_json, write_json
from tin_gym.bench.records import Comparison, Row
from tin_gym.bench.statistics.summary import clip_intervals, paired_figures
from tin_gym.tasks.defaults import BenchDefaults

PUBLISHED = Path(__file__).parent / "published.json"
FORMAT, VERSION = "tin-gym-published", 1
_TIE = 1e-8  # The stored scores have nine digits.


def published_rows(suite: str) -> dict[str, list[Row]]:
    """By task, each published policy's `policy`, `knowledge`, `share`, `starved_episodes` and `episode_scores`."""
    return dict(read_versioned_json(PUBLISHED, FORMAT, VERSION)["suites"].get(suite, {}))


def publish(results: Comparison, suite: str) -> None:
    """Replace the published scores with those of the newest suite's leaderboard, which has every task."""
    tasks = {name: [*map(_stored, results.rows_of(name))] for name in results.tasks}
    write_json(PUBLISHED, {"format": FORMAT, "version": VERSION, "suites": {suite: tasks}})


def rank_among(
    published: list[Row], rows: list[Row], task: dict[str, Any], defaults: BenchDefaults, by_name: set[str]
) -> None:
    """Add the published rows to a task's results, paired with its baseline, and give every row its `rank`.

    `by_name` holds the labels of the rows whose policies were given by those very names.
    """
    if any(task["episodes"] != len(row["episode_scores"][0]) for row in published):  # Someone has changed the task.
        return
    (baseline,) = (row for row in rows if row["policy"] == task["baseline"])
    others = [other for other in published if not any(_is_same(row, other, by_name) for row in rows)]
    task["published"] = [
        {name: value for name, value in other.items() if name != "episode_scores"}
        | paired_figures(np.array(other["episode_scores"]), np.array(baseline["episode_scores"]))
        for other in others
    ]
    for row in task["published"]:
        clip_intervals(row, defaults)
    everyone = [*rows, *task["published"]]
    for row in everyone:
        rivals = [other["score"] for other in everyone if other["knowledge"] == row["knowledge"]]
        row["rank"] = 1 + sum(score > row["score"] + _TIE * abs(row["score"]) for score in rivals)


def _is_same(row: Row, published: Row, by_name: set[str]) -> bool:
    """A published policy that has run again must not count as its own rival.

    Its name settles that, as its scores can differ a little on another processor. An object is known by its scores.
    """
    if row["policy"] != published["policy"]:
        return False
    return row["policy"] in by_name or np.allclose(
        row["episode_scores"], published["episode_scores"], rtol=1e-4, atol=0.0
    )


def _stored(row: Row) -> Row:
    scores = [[float(f"{score:.9g}") for score in of_seed] for of_seed in row["episode_scores"]]
    figures = {"share": row["share"], "starved_episodes": row["starved_episodes"], "episode_scores": scores}
    return {"policy": row["policy"], "knowledge": row["knowledge"], **figures}
