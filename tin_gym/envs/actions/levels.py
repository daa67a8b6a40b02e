"""Actions in which each link picks one of a few powers, and a band."""

import abc
import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.batches import without_lone_band
from tin_gym._support.types import Floats
from tin_gym.envs.actions.base import band_and_share, is_not_below, refuse_entry
from tin_gym.envs.bands import AnyBands
from tin_gym.knowledge import MEASUREMENTS

_MAX_CHOICES = 2**16


@kernel
def _look_up(actions: np.ndarray, table: Floats, power: Floats) -> bool:
    n_envs, n_bands, n_links = power.shape
    n_wrong = 0
    for place in range(len(actions)):
        action = actions[place]
        n_wrong += not ((action >= 0) & (action < len(table)) & (action == int(action)))
    if n_wrong > 0:
        return False
    if table.shape == (2, 1):  # Choosing between two numbers is twice as fast as looking one up.
        shares, first, second = power.ravel(), table[0, 0], table[1, 0]
        for place in range(len(actions)):
            shares[place] = second if actions[place] else first
        return True
    for env in range(n_envs):
        for band in range(n_bands):
            for link in range(n_links):
                power[env, band, link] = table[np.uint64(actions[np.uint64(env * n_links + link)]), band]
    return True


class TableAction(AnyBands, abc.ABC):
    """A base for actions in which each link picks a row of a table of powers. Its space is MultiDiscrete."""

    knowledge = MEASUREMENTS
    decode_kernel = staticmethod(_look_up)

    @abc.abstractmethod
    def make_table(self) -> Floats:
        """[choices, bands], the share of full power that each choice puts on each band."""

    @abc.abstractmethod
    def encode(self, power: Floats, gain: Floats) -> np.ndarray:
        """The choices that come closest to these powers."""

    def on_each_band(self, shares: Floats) -> Floats:
        """Rows of a table that offer the first share on each band in turn, then the second, and so on."""
        return (shares[:, None, None] * np.eye(self.n_bands)).reshape(-1, self.n_bands)

    def on_bands(self, n_bands: int) -> Self:
        banded = super().on_bands(n_bands)
        vars(banded).pop("_table", None)
        return banded

    def space(self, n_links: int) -> spaces.Space[Any]:
        """One choice among the table's rows for each link."""
        return spaces.MultiDiscrete([len(self._table)] * n_links)

    def kernel_arguments(self, gain: Floats) -> Floats:
        """The table, which `decode_kernel` needs."""
        return self._table

    def decode(self, action: Floats, gain: Floats) -> Floats:
        """Shares of full power, [envs, K] or [envs, bands, K], for choices of [envs, K]."""
        power = np.empty((len(action), self.n_bands, action.shape[1]))
        if not _look_up(action.ravel(), self._table, power):
            count = len(self._table)
            hint = "0 or 1 (for powers, make the env with action='power')"
            refuse_entry(
                action, is_not_below(action, count), hint if count == 2 else f"a whole number from 0 to {count - 1}"
            )
        return without_lone_band(power)

    @functools.cached_property
    def _table(self) -> Floats:
        return self.make_table()


@dataclass(frozen=True)
class BinaryAction(TableAction):
    """Each link is silent (0) or sends at full power (1). On several bands, `1 + b` sends on band b."""

    power_control = False
    knowledge = MEASUREMENTS

    def make_table(self) -> Floats:
        return np.vstack([np.zeros(self.n_bands), self.on_each_band(np.ones(1))])

    def space(self, n_links: int) -> spaces.Space[Any]:
        """MultiBinary on one band, and MultiDiscrete on several."""
        return spaces.MultiBinary(n_links) if self.n_bands == 1 else super().space(n_links)

    def encode(self, power: Floats, gain: Floats) -> np.ndarray:
        bands, shares = band_and_share(power)
        _require_on_off(shares)
        return (shares * (1 + bands)).astype(np.int8 if self.n_bands == 1 else np.int64)


@dataclass(frozen=True, kw_only=True)
class LevelsAction(TableAction):
    """Each link picks a level, from silence (0) up to full power. On B bands, `1 + (level - 1) B + b` sends on band b.

    Args:
        n_levels: The number of levels, with silence.
        step_db: The distance between two levels.
    """

    n_levels: int = 8
    step_db: float = 5.0
    knowledge = MEASUREMENTS

    def __post_init__(self) -> None:
        checks.integer("n_levels", self.n_levels, 2, 1024)
        checks.number("step_db", self.step_db, high=2000.0 / self.n_levels, above=0.0)

    @property
    def power_control(self) -> bool:
        """Whether there is a level between silence and full power."""
        return self.n_levels > 2

    def make_table(self) -> Floats:
        shares = 10.0 ** (np.arange(2.0 - self.n_levels, 1.0) * (self.step_db / 10.0))
        return np.vstack([np.zeros(self.n_bands), self.on_each_band(shares)])

    def encode(self, power: Floats, gain: Floats) -> np.ndarray:
        bands, shares = band_and_share(power)
        if not self.power_control:
            _require_on_off(shares)
        with np.errstate(divide="ignore"):
            levels = self.n_levels - 1 + np.rint(10.0 * np.log10(shares) / self.step_db)
        return np.where(levels > 0, 1 + (levels - 1) * self.n_bands + bands, 0).astype(np.int64)


@dataclass(frozen=True, kw_only=True)
class DiscreteAction(LevelsAction):
    """One number for the whole network, as DQN needs. Its digits are the links' choices in a `LevelsAction`.

    Link 0 has the lowest digit.
    """

    n_levels: int = 2
    knowledge = MEASUREMENTS

    def space(self, n_links: int) -> spaces.Space[Any]:
        """One choice among all combinations of the links' choices. There may be at most 65,536."""
        base = len(self._table)
        if n_links * math.log2(base) > math.log2(_MAX_CHOICES):
            raise ValueError(
                f"action='discrete' would have {base}^{n_links} choices, and takes at most {_MAX_CHOICES:,}; "
                "use fewer links, or protocol='turns'"
            )
        return spaces.Discrete(base**n_links)

    def decode(self, action: Floats, gain: Floats) -> Floats:
        """Shares of full power, [envs, K] or [envs, bands, K], for one number from each env."""
        base, n_links = len(self._table), gain.shape[-1]
        if (is_wrong := is_not_below(action, base**n_links)).any():
            refuse_entry(action, is_wrong, f"a whole number from 0 to {base**n_links - 1}")
        return super().decode(action[:, None] // base ** np.arange(n_links) % base, gain)

    def encode(self, power: Floats, gain: Floats) -> np.ndarray:
        return super().encode(power, gain) @ len(self._table) ** np.arange(power.shape[-1])


def _require_on_off(power: Floats) -> None:
    between = power[(power != 0) & (power != 1)]
    if between.size:
        raise ValueError(
            f"power {between[0]:g} is neither 0 nor 1, and this env only switches links on and off; "
            "use FairPower-v0, SumRatePower-v0, QueuePower-v0 or action='power'"
        )
