"""Results as pandas frames. Importing this loads pandas."""

import json
from typing import Any

import numpy as np
import pandas as pd

from tin_gym.bench.records import Comparison, Row
from tin_gym.bench.reports.tables import rounds_in


def by_policy(results: Comparison) -> pd.DataFrame:
    """A line for each row, with every measure and the ends of its interval."""
    lines = []
    for row in results.results:
        about = {"knowledge": row["knowledge"], "rounds": rounds_in(row), "training_seeds": len(row["members"])}
        line = about | {"episodes": results.tasks[row["task"]]["episodes"], "played_protocol": row["protocol"]}
        line |= {"rank": row["rank"]} if "rank" in row else {}
        for name in dict.fromkeys(("score", "share", *row["intervals"])):
            figures = np.array([row[name], *(row["intervals"][name] or (None, None))], np.float64)  # None becomes NaN.
            line |= dict(zip((name, f"{name}_low", f"{name}_high"), figures, strict=True))
        lines.append(_with_place(results, row, line))
    return pd.DataFrame(lines)


def by_episode(results: Comparison) -> pd.DataFrame:
    """A line for each episode of each training seed of each row, with its score."""
    return pd.DataFrame(
        _with_place(results, row, {"training_seed": training_seed, "episode": episode, "score": score})
        for row in results.results
        for training_seed, scores in enumerate(row["episode_scores"])
        for episode, score in enumerate(scores)
    )


def _with_place(results: Comparison, row: Row, line: dict[str, Any]) -> dict[str, Any]:
    """Put the task, the point of a sweep and the policy first. A value that pandas cannot group by becomes JSON."""
    place = {"task": row["task"]}
    for key, value in results.tasks[row["task"]].get("point", {}).items():
        is_taken = key in ("task", "policy", *line)
        place[f"swept_{key}" if is_taken else key] = json.dumps(value) if isinstance(value, list | dict) else value
    return place | {"policy": row["policy"]} | line
