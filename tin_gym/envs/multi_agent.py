"""The envs for PettingZoo, under their public path. They need the `pettingzoo` extra."""

from tin_gym.envs.adapters.multi_agent import TinAECEnv, TinParallelEnv

__all__ = ["TinAECEnv", "TinParallelEnv"]
