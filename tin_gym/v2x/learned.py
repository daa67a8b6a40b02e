"""The trained agents that ship for the streets."""

from pathlib import Path

from tin_gym._support import checks
from tin_gym.policies.learned.link_agent import LinkAgent

SHIPPED = Path(__file__).parent / "agents"


class LearnedV2x(LinkAgent):
    """For 4 bands. Of the agents trained with 4 vehicles and with 32, it is the nearer in ratio."""

    def __init__(self, *, n_vehicles: int = 4, seed: int | None = 0) -> None:
        nearest = 4 if checks.integer("n_vehicles", n_vehicles, 1) ** 2 < 4 * 32 else 32
        super().__init__(path=SHIPPED / f"learned-v2x-{nearest}", seed=seed)
