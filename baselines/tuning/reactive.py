"""Grid search on validation drops for `sensing` on V2X and `best-response` on Cellular. It prints the best options.

They are the defaults of those policies, and the options that Cellular gives `best-response` on one band.
"""

import argparse
import functools
import itertools

import tin_gym

SENSING = {"chance": [0.35, 0.5, 0.7, 0.85, 1.0], "margin_db": [0, 3, 6, 10], "silences_idle": [True]}
BEST_RESPONSE = {"chance": [0.2, 0.35, 0.5, 0.7, 0.85], "harm": [0.7, 1.0, 1.3, 1.7, 2.2, 3.0]}
STUDIES = [
    ("sensing", SENSING, "V2X-v0", {"payload_bytes": 6360}, 200),
    ("best-response", BEST_RESPONSE, "Cellular-v0", {"n_bands": 1}, 30),
    ("best-response", BEST_RESPONSE, "Cellular-v0", {"n_bands": 4}, 30),
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    jobs = parser.parse_args().jobs
    for rule, grid, env, kwargs, episodes in STUDIES:
        candidates = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
        policies = {str(options): functools.partial(tin_gym.make_policy, rule, **options) for options in candidates}
        request = {"episodes": episodes, "env_kwargs": {**kwargs, "split": "validation"}, "jobs": jobs}
        for row in sorted(tin_gym.evaluate(env, policies, **request).results, key=lambda row: -row["score"])[:5]:
            print(rule, kwargs, row["policy"], f"{row['score']:.4f}", flush=True)
