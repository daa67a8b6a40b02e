"""Reading and saving networks."""

from tin_gym.io.loading import load_networks
from tin_gym.io.saved import save_networks

__all__ = ["load_networks", "save_networks"]
