"""Training the agents that signal in parallel rounds. `train/shipped/learned_rounds.py` runs it."""

from rounds_training.recipe import RoundsRecipe, RoundsTraining

__all__ = ["RoundsRecipe", "RoundsTraining"]
