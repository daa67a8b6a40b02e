"""The action of Liang, Ye and Li's vehicular setting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Floats
from tin_gym.envs.actions import TableAction
from tin_gym.envs.actions.base import band_and_share
from tin_gym.knowledge import MEASUREMENTS
from tin_gym.v2x.radio import LEVELS_DB

_SILENCE_DB = -100.0


@dataclass(frozen=True, kw_only=True)
class SidelinkAction(TableAction):
    """Each link picks a band and a power: on B bands, the choice `a` is the band `a % B` at `levels_db[a // B]`.

    Args:
        levels_db: The powers in dB, relative to full power. A level of -100 dB or less stands for silence, as the
            published -100 dBm does.
    """

    levels_db: Sequence[float] = LEVELS_DB

    power_control = True
    knowledge = MEASUREMENTS

    def __post_init__(self) -> None:
        levels_db = checks.in_range("levels_db", checks.real_array("levels_db", self.levels_db), -1000.0, 0.0)
        if levels_db.ndim != 1 or not levels_db.size:
            raise ValueError(f"levels_db={self.levels_db!r} must be a list of powers, such as [0, -10, -123]")
        vars(self)["levels_db"] = tuple(levels_db.tolist())

    def make_table(self) -> Floats:
        levels_db = np.array(self.levels_db)
        return self.on_each_band(np.where(levels_db > _SILENCE_DB, 10.0 ** (levels_db / 10.0), 0.0))

    def encode(self, power: Floats, gain: Floats) -> np.ndarray:
        bands, shares = band_and_share(power)
        if min(self.levels_db) > _SILENCE_DB and not shares.all():
            raise ValueError(
                f"levels_db={list(self.levels_db)} has no silence, so a link cannot be silenced; add a level of -123"
            )
        shares_db = 10.0 * np.log10(np.maximum(shares, 1e-300))
        return np.abs(shares_db[..., None] - self.levels_db).argmin(axis=2) * self.n_bands + bands
