"""Stable-Baselines3's models as players. The entrance imports this only when it meets one."""
