"""Score our rivals on V2X and Cellular, and store them in authors_code.json beside those of the papers' own code."""

import math
from pathlib import Path

import tin_gym
from tin_gym._support.files import write_json
from tin_gym.bench.results import versions

# The authors' fading has a mean of 4 / pi, and their figures are of one slot a drop.
CELLS = {"tx_power_dbm": 38 + 10 * math.log10(4 / math.pi), "episode_length": 20}
UNEQUAL_CELLS = {**CELLS, "equal_cells": False}
NEVER_SILENT = "random(probability=1)"
# An env, its fixed and its varied kwargs, our episodes, and each policy's score when the authors' code was run.
CASES = [
    ("V2X-v0", {}, {"payload_bytes": 1060}, 2000, {"random": 0.884, "max-v2v": 1.000}),
    ("V2X-v0", {}, {"payload_bytes": 2120}, 2000, {"random": 0.763, "max-v2v": 0.998}),
    ("V2X-v0", {}, {"payload_bytes": 4240}, 2000, {"random": 0.624, "max-v2v": 0.992}),
    ("V2X-v0", {}, {"payload_bytes": 6360}, 2000, {"random": 0.542, "max-v2v": 0.972}),
    (
        "Cellular-v0",
        UNEQUAL_CELLS,
        {"n_cells": 10, "n_links": 20},
        1000,
        {"wmmse": 2.30, "fp": 2.18, "fp-delayed": 2.05, NEVER_SILENT: 0.69, "all-on": 0.67},
    ),
    (
        "Cellular-v0",
        UNEQUAL_CELLS,
        {"n_cells": 20, "n_links": 40},
        1000,
        {"wmmse": 2.12, "fp": 2.01, "fp-delayed": 1.92, NEVER_SILENT: 0.63, "all-on": 0.61},
    ),
    ("Cellular-v0", CELLS, {"n_bands": 1}, 1000, {"fp": 1.71, "fp-delayed": 1.57, "random": 0.42}),
    ("Cellular-v0", CELLS, {"n_bands": 2}, 1000, {"fp": 2.68, "fp-delayed": 2.51, "random": 0.99}),
    ("Cellular-v0", CELLS, {"n_bands": 4}, 1000, {"fp": 3.78, "fp-delayed": 3.58, "random": 2.11}),
]

if __name__ == "__main__":
    rows = []
    for env, fixed, varied, episodes, theirs in CASES:
        for row in tin_gym.evaluate(env, list(theirs), episodes=episodes, env_kwargs=fixed | varied).results:
            figures = {"score": row["score"], "interval": row["intervals"]["score"], "theirs": theirs[row["policy"]]}
            rows.append({"env": env, "kwargs": varied, "policy": row["policy"], **figures})
    write_json(Path(__file__).with_suffix(".json"), {"versions": versions(), "rows": rows})
