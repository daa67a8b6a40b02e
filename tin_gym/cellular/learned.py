"""The trained agents that ship for Cellular."""

from pathlib import Path

from tin_gym._support import checks
from tin_gym.envs.settings import Settings
from tin_gym.policies.learned.link_agent import LinkAgent

SHIPPED = Path(__file__).parent / "agents"


class LearnedCellular(LinkAgent):
    """The shipped agent for Cellular, trained by PPO. It acts on each link's observation, through `predict`.

    Args:
        n_bands: The number of bands in the env. There is an agent for one band and an agent for four.
        seed: The seed of the random numbers with which it samples its actions.
    """

    def __init__(self, *, n_bands: int = 1, seed: int | None = 0) -> None:
        nearest = 1 if checks.integer("n_bands", n_bands, 1) == 1 else 4
        super().__init__(path=SHIPPED / f"learned-cellular-{nearest}", seed=seed)

    @staticmethod
    def options_for(settings: Settings) -> dict[str, int]:
        """The agent for the env's number of bands."""
        return {"n_bands": settings.n_bands}
