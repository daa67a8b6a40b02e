"""Training tools. Everything here needs the `train` extra."""

from tin_gym._checks import import_extra

import_extra("torch", "train")
import_extra("stable_baselines3", "train")
