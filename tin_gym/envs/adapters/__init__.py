"""The envs in the forms that Gymnasium, Stable-Baselines3 and PettingZoo expect."""
