"""The envs for Stable-Baselines3, under their public path. They need the `train` extra."""

from tin_gym.envs.adapters.sb3 import SharedNetworksWarning, TinLinkVecEnv, TinVecEnv

__all__ = ["SharedNetworksWarning", "TinLinkVecEnv", "TinVecEnv"]
