"""Score the policies that signal in parallel rounds on test networks, beside those that need a round for each link.

Prints the tables of docs/fair-rounds.md.
"""

import argparse

import tin_gym
from tin_gym.bench.suites import SEED

# The env's options and the episodes. The first three and the last are the networks of the suite.
SETTINGS = {
    "16 links": ({}, 32),
    "64 links": ({"n_links": 64}, 10),
    "hotspots": ({"scenario": "hotspots"}, 16),
    "64, fading": ({"n_links": 64, "fading": {"name": "rayleigh", "speed_m_s": 3.0}}, 10),
    "64, 1 dB error": ({"n_links": 64, "tone_error_db": 1.0}, 10),
    "16, 1 dB error": ({"tone_error_db": 1.0}, 32),
    "1024 links": ({"n_links": 1024, "episode_length": 200}, 2),
}
# No choice may be made in view of this seed's networks, or they are no longer a blind test.
BLIND_SEED, BLIND_EPISODES = 20261225, {"16 links": 64, "64 links": 20, "hotspots": 32}
ROUND_COSTS = 0.002, 0.01, 0.05
SEQUENTIAL = ["local-search", "learned-local-power", "flashlinq-tuned"]
PARALLEL = [f"{name}(n_rounds={n})" for n in (3, 1, 0) for name in ("learned-rounds", "power-law-pricing", "pricing")]
PARALLEL += [f"flashlinq-parallel(n_rounds={n})" for n in (8, 3, 1)]


def scored(episodes: int, jobs: int, seed: int = SEED, **kwargs: object) -> dict[str, dict]:
    """Each policy's row of results."""
    request = {"episodes": episodes, "seed": seed, "jobs": jobs, "env_kwargs": {"protocol": "rounds", **kwargs}}
    results = tin_gym.evaluate("TinGym/FairPower-v0", SEQUENTIAL + PARALLEL, **request)
    print(results, flush=True)
    return {row["policy"]: row for row in results.results}


def print_table(columns: dict[str, dict[str, float]]) -> None:
    print("| Policy |", " | ".join(columns), "|\n|---|" + "---:|" * len(columns))
    for policy in SEQUENTIAL + PARALLEL:
        print(f"| `{policy}` |", " | ".join(f"{column[policy]:.3f}" for column in columns.values()), "|")


def over_search(rows: dict[str, dict], search: dict) -> dict[str, float]:
    return {policy: row["score"] / search["score"] for policy, row in rows.items()}


def print_free_table(free: dict[str, dict[str, dict]]) -> None:
    """Print the scores of each setting in which rounds cost nothing."""
    shares = {"16 links, of the optimum": {policy: row["share"] for policy, row in free["16 links"].items()}}
    print_table(shares | {name: over_search(rows, rows["local-search"]) for name, rows in free.items()})


def on_suite_networks(jobs: int) -> None:
    free = {name: scored(episodes, jobs, **kwargs) for name, (kwargs, episodes) in SETTINGS.items()}
    charged = {f"{cost:.1%}": scored(10, jobs, n_links=64, round_cost=cost) for cost in ROUND_COSTS}
    print_free_table(free)
    print_table({name: over_search(rows, free["64 links"]["local-search"]) for name, rows in charged.items()})


def on_blind_networks(jobs: int) -> None:
    print_free_table({name: scored(n, jobs, BLIND_SEED, **SETTINGS[name][0]) for name, n in BLIND_EPISODES.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--blind", action="store_true", help="score on networks that had no part in any choice")
    args = parser.parse_args()
    (on_blind_networks if args.blind else on_suite_networks)(args.jobs)
