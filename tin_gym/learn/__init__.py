"""Training tools. Everything here needs the `train` extra."""

from tin_gym._checks import import_extra

import_extra("torch", "train")
import_extra("stable_baselines3", "train")

from tin_gym.learn.agent_training import AgentRecipe, train_agent  # noqa: E402
from tin_gym.learn.rates import torch_rates  # noqa: E402

__all__ = ["AgentRecipe", "torch_rates", "train_agent"]
