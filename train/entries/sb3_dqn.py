"""An entry for the challenge: Stable-Baselines3's DQN. Run it with `tin-gym challenge train/entries/sb3_dqn.py`."""

from stable_baselines3 import DQN
from stable_baselines3.common.callbacks import ConvertCallback, EveryNTimesteps
from stable_baselines3.common.vec_env import VecNormalize

N_ROWS, LEARNING_RATE = 128, 2e-3
OPTIONS = {
    "buffer_size": 100_000,
    "learning_starts": 5000,
    "batch_size": 256,
    "train_freq": 1,
    "n_steps": 2,
    "target_update_interval": 5000,
    "exploration_fraction": 0.3,
    "exploration_final_eps": 0.02,
}


def train(task, seed):
    envs = VecNormalize(task.make(N_ROWS, api="sb3"), norm_obs=False, gamma=task.discount)
    model = DQN(
        "MlpPolicy",
        envs,
        learning_rate=lambda left: LEARNING_RATE * max(left, 0.0),
        gamma=task.discount,
        seed=seed,
        device="cpu",
        **OPTIONS,
    )

    def record(*_):
        task.record(model.policy)
        return True

    return model.learn(task.budget, EveryNTimesteps(task.budget // 10, ConvertCallback(record))).policy
