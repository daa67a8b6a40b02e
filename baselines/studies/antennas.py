"""Train stock PPO on the envs with antennas, and print the tables of docs/antennas.md and docs/conflict-graphs.md.

Agents are kept in --out, and a finished one is not trained again.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

import tin_gym
from tin_gym.learn import Sb3Recipe, train_sb3

# By env: the episodes, the rivals, and each protocol's steps.
STUDIES = {
    "Beams-v0": (100, ["beam-search", "beam-search(sweeps=1)", "all-on"], {"turns": None, "simultaneous": None}),
    "Downlink-v0": (20, ["greedy-users", "flashlinq", "random"], {"turns": 3_000_000}),
}


class BestProspect:
    """The obvious rule at once: now and then, a link takes the beam and power with the best net rate in its row."""

    batched = True
    env_kwargs = {"protocol": "simultaneous", "action": "codebook", "observation": "antennas"}  # noqa: RUF012

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        by_beam = rows[:, 5:].reshape(len(rows), 4, -1)
        loudly, quietly, last_power = (by_beam[:, :, entry] for entry in (1, 2, 5))
        worths = np.column_stack([np.zeros(len(rows)), quietly, np.full((len(rows), 8), -np.inf), loudly])
        last = np.where(
            last_power.any(axis=1), np.rint(4 * (4 * last_power.max(axis=1) - 1)) + 1 + last_power.argmax(1), 0
        )
        return np.where(np.random.random(len(rows)) < 0.5, worths.argmax(axis=1), last)


def trained(env: str, protocol: str, steps: int | None, seed: int, out: Path) -> Path:
    recipe, folder = Sb3Recipe(env=env, env_kwargs={"protocol": protocol}, seed=seed), out / f"{env}-{protocol}-{seed}"
    train_sb3(recipe, folder, steps or recipe.default_steps, resume=(folder / "model.zip").exists())
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/antennas"))
    args = parser.parse_args()
    torch.set_num_threads(1)
    for env, (episodes, rivals, protocols) in STUDIES.items():
        policies = {name: name for name in rivals} | ({"best prospect": BestProspect()} if "Beams" in env else {})
        for protocol, steps in protocols.items():
            policies[f"PPO, {protocol}"] = [trained(env, protocol, steps, seed, args.out) for seed in range(args.seeds)]
        print(tin_gym.evaluate(env, policies, episodes=episodes), flush=True)
    for family in ("erdos-renyi", "barabasi-albert"):
        policies = ["mwis", "graph-search", "greedy-ratio", "local-search", "greedy"]
        results = tin_gym.evaluate("SumRate-v0", policies, episodes=20, env_kwargs={"scenario": family})
        print(results, flush=True)
