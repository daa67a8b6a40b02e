"""Stock Stable-Baselines3 on tin-gym, from top to bottom. `tin-gym train` adds checkpoints and resuming.

python train/examples/sb3_ppo.py                                        # PPO on FairTiny
python train/examples/sb3_ppo.py --env TinGym/Fair-v0 --graph           # PPO with the graph policy
python train/examples/sb3_ppo.py --env TinGym/SumRatePower-v0 --sac     # SAC on power control
"""

import argparse

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

import tin_gym
from tin_gym.envs.sb3 import TinVecEnv
from tin_gym.learn import GraphPolicy

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--env", default="TinGym/FairTiny-v0")
parser.add_argument("--steps", type=int, default=300_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--episodes", type=int, help="test episodes of the closing comparison")
kind = parser.add_mutually_exclusive_group()
kind.add_argument("--graph", action="store_true")
kind.add_argument("--sac", action="store_true")
args = parser.parse_args()

torch.set_num_threads(1)
envs = TinVecEnv(args.env, n_envs=256 if args.graph else 16, independent_seeds=True)
envs = VecNormalize(envs, norm_obs=False, gamma=0.0 if args.graph else 0.99)  # Observations come scaled.
if args.sac:
    model = SAC("MlpPolicy", envs, buffer_size=200_000, seed=args.seed)
elif args.graph:
    rate = LinearSchedule(3e-3, 0.0, 1.0)
    model = PPO(GraphPolicy, envs, rate, n_steps=8, batch_size=256, n_epochs=1, gamma=0.0, seed=args.seed)
else:
    rate = LinearSchedule(1e-3, 0.0, 1.0)
    model = PPO("MlpPolicy", envs, rate, n_steps=128, batch_size=256, n_epochs=6, gae_lambda=0.9, seed=args.seed)
model.learn(args.steps)

policies = {"flashlinq": "flashlinq", "itlinq": "itlinq", "itlinq+": "itlinq+", "agent": model}
print(tin_gym.evaluate(args.env, policies, episodes=args.episodes))
