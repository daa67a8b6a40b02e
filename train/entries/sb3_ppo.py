"""An entry for the challenge: Stable-Baselines3's PPO. Run it with `tin-gym challenge train/entries/sb3_ppo.py`."""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback, EveryNTimesteps
from stable_baselines3.common.vec_env import VecNormalize

N_ROWS, LEARNING_RATE = 320, 3e-3
OPTIONS = {"n_steps": 16, "batch_size": 1280, "n_epochs": 3, "gae_lambda": 0.9, "ent_coef": 0.003}


def train(task, seed):
    envs = VecNormalize(task.make(N_ROWS, api="sb3"), norm_obs=False, gamma=task.discount)
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=lambda left: LEARNING_RATE * max(left, 0.0),
        gamma=task.discount,
        policy_kwargs={"activation_fn": torch.nn.ReLU},
        seed=seed,
        device="cpu",
        **OPTIONS,
    )

    def record(*_):
        task.record(model.policy)
        return True

    return model.learn(task.budget, EveryNTimesteps(task.budget // 10, ConvertCallback(record))).policy
