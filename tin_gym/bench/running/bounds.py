"""The certified upper bound on an episode's score, of which the table shows each policy's share."""

from collections.abc import Sequence

from tin_gym._support.failures import calls
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Simulator
from tin_gym.network import Network
from tin_gym.scoring.tally import Record
from tin_gym.scoring.threads import single_threaded_math
from tin_gym.tasks.optimum import most_certified_links

_CERTIFIED_LINKS = 20


def has_certificate(settings: Settings) -> bool:
    """Whether the task's bound holds for every on/off policy here, and the network is small enough to compute it."""
    is_small = settings.n_links <= min(_CERTIFIED_LINKS, most_certified_links(settings.n_bands))
    # Policies keep different shares of a slot where rounds cost time, and a limit is a power that the bound lacks.
    if settings.round_cost > 0.0 or settings.power_limits:
        return False
    return settings.has_static_channel and is_small and settings.task.has_bound(settings.episode_length)


@calls("task")
def upper_bound(settings: Settings, seed: int, episode: int, networks: Sequence[Network | None]) -> Record:
    """The bound on one episode of the seed, and its duality gap. `networks` holds the given network, or None."""
    simulator = Simulator(settings)
    simulator.reset(simulator.all_rows, [seed], networks, [episode])
    with single_threaded_math():
        bound, gap = settings.task.bound(simulator.network(0))
    return {"upper_bound": float(bound), "gap": float(gap)}
