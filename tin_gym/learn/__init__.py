"""Tools for training agents. `NetworkDataset` and `torch_rates` need only torch, and the graphs the `pyg` extra.

Everything else here needs the `train` extra.
"""

from typing import Any

from tin_gym._support.checks import import_extra

import_extra("torch", "train")

from tin_gym.learn.dataset import NetworkDataset  # noqa: E402
from tin_gym.learn.graphs import to_graph, to_graphs  # noqa: E402
from tin_gym.learn.rates import torch_rates  # noqa: E402

__all__ = [
    "AgentRecipe",
    "GraphPolicy",
    "NetworkDataset",
    "Sb3Recipe",
    "SequentialPolicy",
    "to_graph",
    "to_graphs",
    "torch_rates",
    "train_agent",
    "train_sb3",
]

try:
    from tin_gym.learn.agent_training import AgentRecipe, train_agent
    from tin_gym.learn.graph_policy import GraphPolicy
    from tin_gym.learn.recipe import Sb3Recipe
    from tin_gym.learn.runs import train_sb3
    from tin_gym.learn.sequential_policy import SequentialPolicy
except ImportError as error:
    _missing = error

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        import_extra(_missing.name or "stable_baselines3", "train")  # This says what to install.
        raise _missing
