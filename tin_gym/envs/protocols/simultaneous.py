"""All links decide at once, each from its own row of the observation."""

from typing import Any

from tin_gym.envs.protocols.base import ALL_LINKS, FusedStep, Protocol
from tin_gym.envs.protocols.fused import FusedSlot
from tin_gym.envs.protocols.training import DQN, LINK_PPO, SAC, AlgorithmDefaults, ProtocolTraining
from tin_gym.envs.simulator import Simulator
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.tasks import Task


class Simultaneous(Protocol):
    """Every link sets its own power at the same moment, with no signalling in the slot."""

    who_acts = ALL_LINKS
    observation = "delayed"
    knowledge = MEASUREMENTS
    training = ProtocolTraining(
        ppo=AlgorithmDefaults(32, 3_000_000, {**LINK_PPO, "n_steps": 32, "gae_lambda": 0.8}),
        sac=AlgorithmDefaults(2, 300_000, SAC),
        dqn=AlgorithmDefaults(4, 1_000_000, DQN),
        max_discount=0.9,  # With no foresight at all, links would not learn to share the slots.
        rival="random-access-tuned",
    )

    def default_observation(self, task: Task) -> Any:
        """A task's own rows replace the delayed ones. They do not replace those of a subclass that has its own."""
        has_own = self.observation != Simultaneous.observation
        return self.observation if has_own else task.training_defaults.link_observation or self.observation

    def fused_step(self, simulator: Simulator, action: Any, observation: Any, own_reward: bool) -> FusedStep | None:
        return FusedSlot.of(simulator, action, observation)
