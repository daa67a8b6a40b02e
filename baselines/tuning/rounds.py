"""Tune the simple rules that signal in parallel rounds, on validation networks of Fair.

Rewrites tin_gym/policies/distributed/tuned_rounds.json, from which those policies take their defaults. A simplex search
(Nelder and Mead) maximises the product of the scores at 16 and at 64 links. `chance` is then chosen on two bands.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import tin_gym
from tin_gym._support.files import write_json
from tin_gym.bench.evaluation import bench_settings
from tin_gym.scoring.play import episode_scores

# For each option: its first value, the first step of the search, and its least and largest values.
PRICING = {"harm": (1.0, 0.4, 0.01, 100.0), "damping": (0.1, 0.25, 0.0, 0.95), "least_db": (-50, -15, -100, 0)}
EXPONENTS = {"weight_exponent": (2.0, -0.5, 0.0, 10.0), "price_exponent": (0.7, 0.2, 0.0, 10.0)}
OPTIONS = {
    "pricing": PRICING,
    "power-law-pricing": PRICING | EXPONENTS | {"margin": (2.5, -1.0, 0.0, 100.0)},
    "flashlinq-parallel": {"threshold_db": (9, 4, -20, 60), "ramp_db": (0, 6, -60, 60)},
}
ROUNDS = {"pricing": (0, 1, 3), "power-law-pricing": (0, 1, 3), "flashlinq-parallel": (1, 2, 3, 8)}
EPISODES_BY_SIZE = {16: 16, 64: 3}
TRIES_PER_OPTION = 16
CHANCES = 0.01, 0.03, 0.1, 0.3, 1.0


def score(rule: str, options: dict, episodes: int, **env_kwargs: int) -> float:
    """The mean score of the rule on validation episodes. Unlike `evaluate`, this computes no certificate."""
    settings = bench_settings("TinGym/FairPower-v0", {"split": "validation", **env_kwargs})
    return float(np.mean(episode_scores(tin_gym.make_policy(rule, **options), settings, 0, range(episodes))))


def best_options(rule: str, n_rounds: int) -> dict:
    """The options with which the rule does best in this many rounds."""
    first, steps, least, most = np.transpose(list(OPTIONS[rule].values()))

    def options(values: np.ndarray) -> dict:
        return dict(zip(OPTIONS[rule], values.round(3).tolist(), strict=True))

    def loss(values: np.ndarray) -> float:
        tried = {"n_rounds": n_rounds, **options(values)}
        return -np.prod([score(rule, tried, episodes, n_links=size) for size, episodes in EPISODES_BY_SIZE.items()])

    search = {"initial_simplex": np.vstack([first, first + np.diag(steps)]), "maxfev": TRIES_PER_OPTION * len(first)}
    best = options(minimize(loss, first, method="Nelder-Mead", bounds=np.transpose([least, most]), options=search).x)
    if "pricing" in rule:
        tried = {"n_rounds": n_rounds, **best}
        best["chance"] = max(CHANCES, key=lambda one: score(rule, {**tried, "chance": one}, 4, n_links=32, n_bands=2))
    return best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rule", action="append", choices=OPTIONS, help="tune only these, and keep the rest")
    path = Path(__file__).parents[2] / "tin_gym" / "policies" / "distributed" / "tuned_rounds.json"
    for rule in parser.parse_args().rule or OPTIONS:
        chosen = {str(n_rounds): best_options(rule, n_rounds) for n_rounds in ROUNDS[rule]}
        write_json(path, json.loads(path.read_bytes()) | {rule: chosen})
        print(rule, chosen, flush=True)
