"""Links that crowd around a few points of a square, as people do at stops and stalls."""

from dataclasses import dataclass

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.streams import normal, uniform
from tin_gym._support.types import Floats, Ints, Keys
from tin_gym.channels.scenarios import SquareScenario, place_link


@dataclass(frozen=True, kw_only=True)
class HotspotScenario(SquareScenario):
    """A square in which each transmitter lies near a random hotspot. It also takes the arguments of `SquareScenario`.

    Args:
        links_per_hotspot: The mean number of links at a hotspot.
        spread_m: The standard deviation, on each axis, of a transmitter's distance from its hotspot.
    """

    n_links: int = 48
    links_per_km2: float = 100.0
    min_link_m: float = 3.0
    max_link_m: float = 20.0
    tx_power_dbm: float = 10.0
    shadowing_db: float = 4.0
    links_per_hotspot: float = 8.0
    spread_m: float = 25.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("links_per_hotspot", self.links_per_hotspot, 1.0)
        checks.number("spread_m", self.spread_m, 0.0, 1e9)

    def summary(self) -> str:
        return f"hotspots: {super().summary()}"

    def _drop(self, keys: Keys, rows: Ints, lengths_m: tuple[float, float, float], positions_m: Floats) -> None:
        n_hotspots = max(1, round(positions_m.shape[2] / self.links_per_hotspot))
        _drop_around_hotspots(keys, rows, lengths_m, n_hotspots, float(self.spread_m), positions_m)


@kernel
def _drop_around_hotspots(
    keys: Keys, rows: Ints, lengths_m: tuple[float, ...], n_hotspots: int, spread_m: float, positions_m: Floats
) -> None:
    side_m = lengths_m[0]
    for n, row in enumerate(rows):
        key, position = keys[n], 2 * n_hotspots  # The draws before it are the hotspots' coordinates.
        for link in range(positions_m.shape[2]):
            hotspot = min(int(n_hotspots * uniform(key, position)), n_hotspots - 1)
            x_m = side_m * uniform(key, 2 * hotspot) + spread_m * normal(key, position + 1)
            y_m = side_m * uniform(key, 2 * hotspot + 1) + spread_m * normal(key, position + 3)
            tx = _reflected(x_m, side_m), _reflected(y_m, side_m)
            position = place_link(key, position + 5, tx, lengths_m, positions_m[row], link)


@kernel
def _reflected(coordinate_m: float, side_m: float) -> float:
    """Return the coordinate mirrored at the square's sides until it lies inside."""
    return side_m - abs(coordinate_m % (2.0 * side_m) - side_m)
