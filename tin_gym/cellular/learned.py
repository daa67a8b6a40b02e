"""The trained agents that ship for cells."""

from pathlib import Path

from tin_gym._support import checks
from tin_gym.policies.learned.link_agent import LinkAgent

SHIPPED = Path(__file__).parent / "agents"


class LearnedCellular(LinkAgent):
    """There is one agent for one band, and one for four."""

    def __init__(self, *, n_bands: int = 1, seed: int | None = 0) -> None:
        nearest = 1 if checks.integer("n_bands", n_bands, 1) == 1 else 4
        super().__init__(path=SHIPPED / f"learned-cellular-{nearest}", seed=seed)
