"""Train the shipped agents that signal in parallel rounds.

python train/shipped/learned_rounds.py --n-rounds 3 --seed 1 --out runs/rounds-1
tin-gym bench --env TinGym/FairRounds-v0 --policy runs/rounds-1 --policy learned-rounds
"""

import argparse
import dataclasses
import time

import torch

import tin_gym
from rounds_training import RoundsRecipe, train_rounds
from tin_gym._support.files import output_folder
from tin_gym.policies.learned.rounds import save_rounds_agent

RECIPES = {  # Any other number of rounds takes the last one.
    0: RoundsRecipe(imitation_updates=3000, generations=600),
    1: RoundsRecipe(imitation_updates=3000, generations=1500),
    3: RoundsRecipe(updates=22_000, slots=3, n_units=64, width=64),
}
STAGES = "imitation_updates", "updates", "generations"

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--n-rounds", type=int, default=3)
parser.add_argument("--out", help="folder for the agent [runs/learned-rounds-N_ROUNDS-SEED]")
parser.add_argument("--seed", type=int, default=0)
for stage in STAGES:
    parser.add_argument(f"--{stage.replace('_', '-')}", type=int, help="instead of the recipe's own number")
args = parser.parse_args()

# One thread is as fast on matrices this small, and repeats exactly. Subnormal numbers are slow.
torch.set_num_threads(1)
torch.set_flush_denormal(True)

try:
    changes = {name: value for name, value in vars(args).items() if name != "out" and value is not None}
    recipe = dataclasses.replace(RECIPES.get(args.n_rounds, RECIPES[3]), **changes)
    path = output_folder("--out", args.out or f"runs/learned-rounds-{args.n_rounds}-{args.seed}") / "agent.safetensors"
    if path.exists():
        raise ValueError(f"{path} exists already; choose another --out, or remove it")
except ValueError as error:
    parser.exit(2, f"error: {error}\n")

began = time.perf_counter()


def report(stage: str, done: int, _layers: object) -> None:
    if done % max(1, (total := getattr(recipe, stage)) // 10) == 0:
        print(f"{done} of {total} {stage.replace('_', ' ')}, {time.perf_counter() - began:.0f} s", flush=True)


layers = train_rounds(recipe, report)
training = {"recipe": dataclasses.asdict(recipe), "seconds": round(time.perf_counter() - began)}
save_rounds_agent(path, recipe.n_rounds, layers, training)
policies = {"power-law-pricing": "power-law-pricing", "agent": path}
env_kwargs = {"split": "validation", "n_rounds": recipe.n_rounds}
print(tin_gym.evaluate("TinGym/FairRounds-v0", policies, episodes=16, env_kwargs=env_kwargs))
