"""Record a reference policy as a Minari dataset for offline RL. Needs the `minari` extra.

Minari keeps datasets in ~/.minari/datasets, or in MINARI_DATASETS_PATH.
"""

import argparse

import gymnasium as gym
import minari

import tin_gym

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--env", default="TinGym/Fair-v0")
parser.add_argument("--policy", default="local-search")
parser.add_argument("--episodes", type=int, default=20)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--dataset", default="tingym/fair/local-search-v0")
args = parser.parse_args()

if args.dataset in minari.list_local_datasets():
    parser.error(f"the dataset {args.dataset} exists; choose another --dataset")
env = minari.DataCollector(gym.make(args.env), record_infos=True)
agent = tin_gym.PolicyAgent(args.policy, env)
for episode in range(args.episodes):
    observation, _ = env.reset(seed=(args.seed << 32) + episode)  # So that no two seeds share an episode.
    truncated = False
    while not truncated:
        observation, _, _, truncated, _ = env.step(agent.predict(observation)[0])

dataset = env.create_dataset(
    args.dataset,
    eval_env=gym.make(args.env, split="validation"),
    algorithm_name=args.policy,
    description=f"The policy {args.policy} on training networks of {args.env}.",
)
print(f"{args.dataset}: {dataset.total_episodes} episodes, {dataset.total_steps} steps")
