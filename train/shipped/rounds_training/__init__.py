"""Training the agents that signal in parallel rounds. `train/shipped/learned_rounds.py` runs it."""

from rounds_training.recipe import RoundsRecipe, train_rounds

__all__ = ["RoundsRecipe", "train_rounds"]
