"""One scheduler that knows the whole network sets every link's power."""

from typing import Any

from tin_gym.envs.protocols.base import FusedStep, Protocol
from tin_gym.envs.protocols.fused import FusedSlot
from tin_gym.envs.protocols.training import AlgorithmDefaults, ProtocolTraining
from tin_gym.envs.simulator import Simulator
from tin_gym.knowledge import EVERYTHING

_GRAPH_PPO = {"n_steps": 8, "batch_size": 256, "n_epochs": 1, "learning_rate": 3e-3, "gae_lambda": 0.5}
_SEQUENTIAL_PPO = {"n_steps": 4, "batch_size": 512, "n_epochs": 2, "learning_rate": 5e-3}


class Central(Protocol):
    """One agent sets every link's power, in one step a slot."""

    knowledge = EVERYTHING
    training = ProtocolTraining(
        graph_ppo=AlgorithmDefaults(256, 1_200_000, _GRAPH_PPO),
        sequential_ppo=AlgorithmDefaults(512, 600_000, _SEQUENTIAL_PPO),
    )

    def fused_step(self, simulator: Simulator, action: Any, observation: Any, own_reward: bool) -> FusedStep | None:
        return FusedSlot.of(simulator, action, observation)
