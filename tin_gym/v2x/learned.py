"""The trained agents that ship for V2X."""

from pathlib import Path

from tin_gym._support import checks
from tin_gym.envs.settings import Settings
from tin_gym.policies.learned.link_agent import LinkAgent

SHIPPED = Path(__file__).parent / "agents"
CROWDED_VEHICLES = 12  # From here on, 32 is nearer than 4 by ratio.


class LearnedV2x(LinkAgent):
    """The shipped agent for V2X on 4 bands, trained by PPO. It acts on each link's observation, through `predict`.

    Args:
        n_vehicles: The number of vehicles in the env. Up to 11, the agent is the one that was trained with 4 vehicles;
            beyond, the one trained with 32, which reads `observation="paced"`.
        seed: The seed of the random numbers with which it samples its actions.
    """

    def __init__(self, *, n_vehicles: int = 4, seed: int | None = 0) -> None:
        nearest = 32 if checks.integer("n_vehicles", n_vehicles, 1) >= CROWDED_VEHICLES else 4
        super().__init__(path=SHIPPED / f"learned-v2x-{nearest}", seed=seed)

    @staticmethod
    def options_for(settings: Settings) -> dict[str, int]:
        """The agent for the env's number of vehicles."""
        return {"n_vehicles": settings.n_links}
