"""The certified upper bound on an episode's score, of which the table shows each policy's share."""

from collections.abc import Sequence

from tin_gym._support.failures import calls
from tin_gym.envs.settings import Settings
from tin_gym.envs.simulator import Simulator
from tin_gym.network import Network
from tin_gym.scoring.tally import Record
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
def first_networks(
    settings: Settings, seed: int, episodes: Sequence[int], given: Sequence[Network | None]
) -> list[Network]:
    """The network of each of the seed's episodes. `given` holds each one's given network, or None."""
    simulator = Simulator(settings, len(episodes))
    simulator.reset(simulator.all_rows, [seed] * len(episodes), given, episodes)
    return [*map(simulator.network, range(len(episodes)))]


@calls("task")
def upper_bound(settings: Settings, network: Network) -> Record:
    """The bound on one episode, and its duality gap."""
    bound, gap = settings.task.bound(network)
    return {"upper_bound": float(bound), "gap": float(gap)}
