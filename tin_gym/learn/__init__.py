"""Tools for training agents with torch and Stable-Baselines3. Everything here needs the `train` extra."""

from tin_gym._support.checks import import_extra

import_extra("torch", "train")
import_extra("stable_baselines3", "train")

from tin_gym.learn import _moved  # noqa: E402, F401
from tin_gym.learn.agent_training import AgentRecipe, train_agent  # noqa: E402
from tin_gym.learn.graph_policy import GraphPolicy  # noqa: E402
from tin_gym.learn.rates import torch_rates  # noqa: E402
from tin_gym.learn.recipe import Sb3Recipe  # noqa: E402
from tin_gym.learn.runs import train_sb3  # noqa: E402

__all__ = ["AgentRecipe", "GraphPolicy", "Sb3Recipe", "torch_rates", "train_agent", "train_sb3"]
