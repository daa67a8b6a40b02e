"""What a link sees at its turn. `policies/turn_board.py` computes it, for the envs and the shipped agents alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._support import checks
from tin_gym.envs.codings.observations import HIGH, LOW
from tin_gym.policies.distributed.announcements import OWN_FEATURES, RIVAL_FEATURES


@dataclass(frozen=True, kw_only=True)
class TurnObservation:
    """The link's own prospects and the harm that it would do, then the `n_rivals` waiting links it would harm most."""

    n_rivals: int = 4

    def __post_init__(self) -> None:
        checks.integer("n_rivals", self.n_rivals, 0, 256)

    def space(self, n_links: int) -> spaces.Space[Any]:
        return spaces.Box(LOW, HIGH, (OWN_FEATURES + RIVAL_FEATURES * self.n_rivals,), np.float32)

    def floors(self, n_links: int) -> Any:
        floors = np.zeros(OWN_FEATURES + RIVAL_FEATURES * self.n_rivals)
        floors[[5, 6, 8, 9, 22]], floors[7], floors[[10, 19]] = -0.5, LOW, -1.0
        return floors

    def encode(self, view: Any) -> Any:
        raise ValueError("the turn observation exists only with protocol='turns'")
