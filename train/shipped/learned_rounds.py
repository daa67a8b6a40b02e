"""Train the shipped agents that signal in parallel rounds.

python train/shipped/learned_rounds.py --n-rounds 3 --seed 1 --out runs/rounds-1
tin-gym bench --env TinGym/FairRounds-v0 --policy runs/rounds-1 --policy learned-rounds
"""

import argparse
import dataclasses

import torch

import tin_gym
from resuming import RESUME_HELP, STOPPED, finish, start_or_resume
from rounds_training import RoundsRecipe, RoundsTraining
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
parser.add_argument("--resume", action="store_true", help=RESUME_HELP)
args = parser.parse_args()

# One thread is as fast on matrices this small, and repeats exactly. Subnormal numbers are slow.
torch.set_num_threads(1)
torch.set_flush_denormal(True)

try:
    changes = {name: value for name, value in vars(args).items() if name not in ("out", "resume") and value is not None}
    recipe = dataclasses.replace(RECIPES.get(args.n_rounds, RECIPES[3]), **changes)
    training, path = start_or_resume(RoundsTraining(recipe), args, f"runs/learned-rounds-{args.n_rounds}-{args.seed}")
except ValueError as error:
    parser.exit(2, f"error: {error}\n")

finish(training, path)
record = {"recipe": dataclasses.asdict(recipe), "seconds": round(training.seconds)}
save_rounds_agent(path, recipe.n_rounds, training.layers, record)
path.with_name(STOPPED).unlink()
policies = {"power-law-pricing": "power-law-pricing", "agent": path}
env_kwargs = {"split": "validation", "n_rounds": recipe.n_rounds}
print(tin_gym.evaluate("TinGym/FairRounds-v0", policies, episodes=16, env_kwargs=env_kwargs))
