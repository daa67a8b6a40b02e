"""How a protocol tells `tin-gym train` what suits it."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class AlgorithmDefaults(NamedTuple):
    """The defaults of one of Stable-Baselines3's algorithms."""

    n_envs: int  #: The networks that are stepped together.
    steps: int  #: The length of a run, in the agent's steps.
    hyperparameters: Mapping[str, Any]  #: Arguments of the algorithm, in their JSON form.


SAC = {"buffer_size": 200_000, "learning_starts": 1000, "gradient_steps": 2}
TD3 = {"buffer_size": 200_000, "learning_starts": 1000, "action_noise": 0.2}
DQN = {
    "buffer_size": 200_000,
    "learning_starts": 2000,
    "batch_size": 256,
    "train_freq": 1,
    "learning_rate": 1e-3,
    "target_update_interval": 2000,
    "exploration_fraction": 0.3,
    "exploration_final_eps": 0.02,
}
PPO = {"n_steps": 128, "batch_size": 256, "n_epochs": 6, "learning_rate": 1e-3, "gae_lambda": 0.9}
# One agent that plays every link gets many cheap samples, so it takes large batches and a wider network.
LINK_PPO = {
    "batch_size": 1024,
    "n_epochs": 2,
    "learning_rate": 2e-3,
    "ent_coef": 0.01,
    "policy_kwargs": {"activation_fn": "ReLU", "net_arch": {"pi": [128, 64, 64], "vf": [64, 64]}},
}


class ProtocolTraining(NamedTuple):
    """How agents are trained under a protocol by default."""

    ppo: AlgorithmDefaults = AlgorithmDefaults(16, 300_000, PPO)  #: For PPO.
    sac: AlgorithmDefaults = AlgorithmDefaults(16, 300_000, SAC)  #: For SAC.
    dqn: AlgorithmDefaults = AlgorithmDefaults(16, 300_000, DQN)  #: For DQN.
    mixed_ppo: AlgorithmDefaults | None = None  #: For PPO on several numbers of links at once, if that differs.
    graph_ppo: AlgorithmDefaults | None = None  #: For PPO with the graph policy, if the protocol suits it.
    discount: float | None = None  #: The discount from one step to the next. None takes the task's.
    max_discount: float = 1.0  #: The most that is taken of the task's discount.
    #: Whether an agent that gets the protocol's own reward looks no further than the slot, and does not discount.
    slot_is_horizon: bool = False
    rival: str | None = None  #: The strongest simple policy that knows as much. It is scored beside a trained agent.
    td3: AlgorithmDefaults = AlgorithmDefaults(16, 300_000, TD3)  #: For TD3.
    sequential_ppo: AlgorithmDefaults | None = None  #: For PPO with the sequential policy, if the protocol suits it.
