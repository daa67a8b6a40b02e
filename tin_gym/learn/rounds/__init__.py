"""Training the agents that signal in parallel rounds. `train/learned_rounds.py` runs it."""

from tin_gym.learn.rounds.recipe import RoundsRecipe, train_rounds

__all__ = ["RoundsRecipe", "train_rounds"]
