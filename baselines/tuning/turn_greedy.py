"""Choose the options of `turn-greedy` by grid search on validation networks. Name some tasks to tune only those.

Rewrites tin_gym/policies/distributed/turn_greedy.json, from which that policy takes its defaults.
"""

import itertools
import json
import sys
from pathlib import Path

import numpy as np
from linq import TASKS

import tin_gym
from tin_gym._support.files import write_json

OPTIONS = Path(__file__).parents[2] / "tin_gym" / "policies" / "distributed" / "turn_greedy.json"
HARMS = [0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0, 3.0, 5.0]
POWER = {"harm": HARMS[1:-2], "n_levels": [8], "top_db": [0, -6, -12, -18, -24, -30]}
BACKLOGS = {"harm": HARMS, "exponent": [-1.0, -0.5, 0.0, 0.25, 0.5, 1.0, 1.5]}
GRIDS = {
    "fair-power-16": (POWER, 10),
    "fair-power-64": (POWER, 3),
    "sum-rate-power-1024": (POWER, 4),
    "sum-rate-power-50": (POWER | {"top_db": [-18, -24, -30, -36, -42, -48, -54]}, 100),
    "queue-bursty": (BACKLOGS, 10),
    "v2x": (BACKLOGS, 10),
    "cellular": (POWER, 10),
    "battery": (POWER, 6),
    "beams": (POWER | {"n_levels": [2, 3, 4], "top_db": [0]}, 20),
    **dict.fromkeys(("fair-nr", "fair-bands", "fair-stale", "fair-stale-error", "fair-hotspots"), (POWER, 4)),
    "fair-delayed": (POWER, 8),
    "downlink": (POWER, 4),
    "min-rate": (POWER, 40),
}

if __name__ == "__main__":
    chosen = json.loads(OPTIONS.read_bytes())
    for name in sys.argv[1:] or GRIDS:
        (grid, episodes), task = GRIDS[name], TASKS[name]
        candidates = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
        policies = {str(options): tin_gym.make_policy("turn-greedy", **options) for options in candidates}
        kwargs = {**task.kwargs, "split": "validation"}
        if "n_levels" in grid and not task.env.endswith("Beams-v0"):  # Some of these tasks are on/off in the suite.
            kwargs["action"] = "power"
        results = tin_gym.evaluate(task.env, policies, episodes=episodes, env_kwargs=kwargs)
        scores = [row["score"] for row in results.results]
        best = chosen[name.replace("-power", "")] = candidates[int(np.argmax(scores))]
        print(name, best, max(scores), flush=True)
    write_json(OPTIONS, chosen)
