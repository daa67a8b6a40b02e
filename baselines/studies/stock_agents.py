"""Train stock Stable-Baselines3 agents on three seeds, and score them on test networks beside the reference policies.

Prints the tables that docs/training.md quotes. Agents are kept in --out, and a finished one is not trained again.
"""

import argparse
import json
import time
from pathlib import Path

import torch
from stable_baselines3 import DQN, PPO

import tin_gym
from tin_gym.bench.suites import SEED
from tin_gym.learn import Sb3Recipe, train_sb3

SEEDS = (0, 1, 2)
LEVELS = {"action": {"name": "levels", "n_levels": 6, "step_db": 8}}
ONE_LINERS = {"default-ppo": PPO, "default-dqn": DQN}
# The first four are what the Makefile's targets of those names run.
RECIPES = {
    "train": ({"env": "FairTurns-v0"}, None),
    "train-power": ({"env": "FairPowerTurns-v0", "env_kwargs": LEVELS}, 3_000_000),
    "train-mixed": ({"env": "FairTurns-v0", "sizes": (16, 32, 64)}, 3_000_000),
    "train-rounds": ({"env": "FairRounds-v0"}, None),
    "no-rounds": ({"env": "FairRounds-v0", "env_kwargs": {"n_rounds": 0}}, None),
    "simultaneous": ({"env": "Fair-v0", "env_kwargs": {"protocol": "simultaneous"}}, None),
}
EPISODES = {16: 32, 64: 10, 256: 5}  # The first two are the suite's episodes.
RIVALS = ["flashlinq", "flashlinq-tuned", "itlinq+", "greedy", "greedy-tuned", "random-access-tuned"]


def trained(name: str, seed: int, out: Path) -> str:
    path, timing = out / f"{name}-{seed}{'.zip' * (name in ONE_LINERS)}", out / f"{name}-{seed}.seconds"
    policy = f"{path}(trusted=true)" if name in ONE_LINERS else str(path)
    if timing.exists():
        return policy
    if name in ONE_LINERS:
        began = time.perf_counter()
        ONE_LINERS[name]("MlpPolicy", "tin_gym:TinGym/FairTurns-v0", seed=seed).learn(100_000).save(path)
        seconds = time.perf_counter() - began
    else:
        kwargs, steps = RECIPES[name]
        recipe = Sb3Recipe(**kwargs, seed=seed)
        train_sb3(recipe, path, steps or recipe.default_steps, resume=(path / "model.zip").exists())
        seconds = json.loads((path / "curve.json").read_text())["points"][-1]["seconds"]
    timing.write_text(f"{seconds:.0f}")
    return policy


def report(name: str, out: Path) -> None:
    agents = {} if name == "rivals" else {f"{name}, seed {seed}": trained(name, seed, out) for seed in SEEDS}
    rivals = {**dict(zip(RIVALS, RIVALS, strict=True)), "neighbour rule": "neighbour-rule"}
    for n_links, episodes in EPISODES.items() if name in ("train-mixed", "rivals") else [(16, EPISODES[16])]:
        policies = {"flashlinq": "flashlinq", **(agents or rivals)}
        request = {"episodes": episodes, "seed": SEED, "env_kwargs": {"n_links": n_links}, "journal": out / "journal"}
        print(tin_gym.evaluate("FairPower-v0", policies, **request), flush=True)
    print("Seconds of training:", *((out / f"{name}-{seed}.seconds").read_text() for seed in SEEDS if agents))


if __name__ == "__main__":
    studies = [*ONE_LINERS, *RECIPES, "rivals"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", action="append", choices=studies, help="only these")
    parser.add_argument("--out", type=Path, default=Path("runs/stock"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    for name in args.study or studies:
        report(name, args.out)
