"""Train the shipped agents that take turns.

python train/shipped/learned_local.py learned-local --seed 1 --out runs/local-1
tin-gym bench --env TinGym/Fair-v0 --policy runs/local-1 --policy learned-local
"""

import argparse
import dataclasses
import time

import torch

import tin_gym
from tin_gym._support.files import output_folder
from tin_gym.policies.learned.local import save_local_agent
from turn_training.recipe import LocalRecipe, train_local

RECIPES = {
    "learned-local": LocalRecipe(rounds=400, updates=80),
    "learned-local-power": LocalRecipe(n_levels=8, step_db=6.0, rounds=250, updates=100),
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("recipe", choices=RECIPES)
parser.add_argument("--out", help="folder for the agent [runs/RECIPE-SEED]")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--rounds", type=int, help="instead of the recipe's own number")
args = parser.parse_args()

# One thread is as fast on matrices this small, and repeats exactly. Subnormal numbers are slow.
torch.set_num_threads(1)
torch.set_flush_denormal(True)

try:
    rounds = RECIPES[args.recipe].rounds if args.rounds is None else args.rounds
    recipe = dataclasses.replace(RECIPES[args.recipe], seed=args.seed, rounds=rounds)
    path = output_folder("--out", args.out or f"runs/{args.recipe}-{args.seed}") / "agent.safetensors"
    if path.exists():
        raise ValueError(f"{path} exists already; choose another --out, or remove it")
except ValueError as error:
    parser.exit(2, f"error: {error}\n")

began = time.perf_counter()


def report(done: int, _agent: object) -> None:
    if done % max(1, rounds // 10) == 0:
        print(f"round {done} of {rounds}, {time.perf_counter() - began:.0f} s", flush=True)


agent = train_local(recipe, report)
save_local_agent(path, agent, {"recipe": dataclasses.asdict(recipe), "seconds": round(time.perf_counter() - began)})
policies = {"greedy-tuned": "greedy-tuned", "agent": path}
print(tin_gym.evaluate("TinGym/FairPower-v0", policies, episodes=16, env_kwargs={"split": "validation"}))
