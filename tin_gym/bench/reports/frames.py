"""Results as pandas frames. Importing this loads pandas."""

import json
from typing import Any

import numpy as np
import pandas as pd

from tin_gym.bench.records import Comparison, Row
from tin_gym.bench.reports.layout import Layout
from tin_gym.bench.reports.tables import rounds_in
from tin_gym.bench.statistics.summary import shares_of


def by_policy(results: Comparison) -> pd.DataFrame:
    """A line for each row, with every measure and the ends of its interval."""
    lines = []
    for row in results.results:
        about = {"knowledge": row["knowledge"], "rounds": rounds_in(row), "training_seeds": len(row["members"])}
        line = about | {"episodes": results.tasks[row["task"]]["episodes"], "played_protocol": row["protocol"]}
        line |= {name: row.get(name) for name in ("never_served", "starved_episodes")}
        line |= {"rank": row["rank"]} if "rank" in row else {}
        for name in dict.fromkeys(("score", "share", *row["intervals"])):
            figures = np.array([row[name], *(row["intervals"][name] or (None, None))], np.float64)  # None becomes NaN.
            line |= dict(zip((name, f"{name}_low", f"{name}_high"), figures, strict=True))
        lines.append(_with_place(results, row, line))
    return pd.DataFrame(lines)


def by_episode(results: Comparison) -> pd.DataFrame:
    """A line for each episode of each training seed of each row, with its score and its share."""
    lines = []
    for row in results.results:
        task, scores = results.tasks[row["task"]], np.array(row["episode_scores"])
        bests = np.array(task.get("episode_bests") or np.nan)
        shares = shares_of(scores, bests, Layout.stored_in(task).score_is_cost)
        for (training_seed, episode), score in np.ndenumerate(scores):
            figures = {"score": score, "share": shares[training_seed, episode]}
            lines.append(_with_place(results, row, {"training_seed": training_seed, "episode": episode, **figures}))
    return pd.DataFrame(lines)


def _with_place(results: Comparison, row: Row, line: dict[str, Any]) -> dict[str, Any]:
    """Put the task, the point of a sweep and the policy first. A value that pandas cannot group by becomes JSON."""
    place = {"task": row["task"]}
    for key, value in results.tasks[row["task"]].get("point", {}).items():
        is_taken = key in ("task", "policy", *line)
        place[f"swept_{key}" if is_taken else key] = json.dumps(value) if isinstance(value, list | dict) else value
    return place | {"policy": row["policy"]} | line
