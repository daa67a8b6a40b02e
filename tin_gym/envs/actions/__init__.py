"""Actions turn what an agent returns into each link's share of full power."""

from tin_gym.envs.actions.base import Action, register_action
from tin_gym.envs.actions.levels import BinaryAction, DiscreteAction, LevelsAction, TableAction
from tin_gym.envs.actions.power import PowerAction

__all__ = ["Action", "BinaryAction", "DiscreteAction", "LevelsAction", "PowerAction", "TableAction", "register_action"]

register_action("binary", BinaryAction)
register_action("levels", LevelsAction)
register_action("power", PowerAction)
register_action("discrete", DiscreteAction)
