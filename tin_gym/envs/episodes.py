"""The settings that decide what an env's episodes are, whoever plays them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from tin_gym._support import limits
from tin_gym.channels import Scenario
from tin_gym.channels.varying import Variation
from tin_gym.envs.power_limits import PowerLimit
from tin_gym.envs.rewards import Reward
from tin_gym.network import Network
from tin_gym.tasks import Task


@dataclass(frozen=True, kw_only=True)
class EpisodeSettings:
    """The env kwargs that the simulator needs, checked, and with every name resolved to its part."""

    task: Task
    scenario: Scenario
    n_links: int
    n_bands: int
    networks: Sequence[Network] | None  # Those that the user gave in place of the scenario's.
    variation: Variation
    episode_length: int
    split: str
    rate_model: str
    sinr_cap_db: float | None
    reward: Reward | None  # None is the task's own.
    circuit_power_w: float
    takes_part: bool = False  # Whether the given networks or trace are only the split's part of the user's.
    round_cost: float = 0.0  # The share of a slot that one round of signalling takes.
    csi_history: int = 0  # The slots of known gains that are kept.
    power_limits: tuple[PowerLimit, ...] = ()
    n_antennas: int | None = None
    shared_transmitters: bool = False
    beams: str = "matched"  # The rule for a player that chooses none.

    @property
    def has_antennas(self) -> bool:
        """Whether what links send passes through `antennas.beams.send`."""
        return self.n_antennas is not None or self.shared_transmitters

    @property
    def protocol_name(self) -> str:
        """The name under which the links decide."""
        return "central"

    @property
    def rounds(self) -> int:
        """The rounds of signalling in each slot."""
        return 0

    @property
    def data_share(self) -> float:
        """The share of a slot that signalling leaves for data. Every rate is multiplied by it."""
        return max(0.0, 1.0 - self.rounds * self.round_cost) if self.round_cost else 1.0

    @property
    def power_shape(self) -> tuple[int, ...]:
        """The shape in which users give and get one env's powers."""
        return (self.n_links,) if self.n_bands == 1 else (self.n_bands, self.n_links)

    @functools.cached_property
    def whole_slots(self) -> int:
        """The slots that an episode plays to their end."""
        return self.episode_length

    @property
    def network_slots(self) -> int:
        """The slots that one network lasts."""
        return min(self.episode_length, self.task.slots_per_network or self.episode_length)

    @property
    def has_static_channel(self) -> bool:
        """Whether a network's gains never change, not even with the beams, and are known exactly."""
        return not (self.variation.active or self.scenario.has_own_channel or self.has_antennas)

    @property
    def observation_bytes_per_path(self) -> int:
        """The memory that the observation needs for each gain."""
        return 0

    def given_networks(self, episodes: Sequence[int]) -> list[Network | None]:
        """The given network of each of the benchmark's episodes, which take them in order. None stands for a draw."""
        given = self.networks if self.variation.trace is None else None
        return [None if given is None else given[episode % len(given)] for episode in episodes]

    def memory_bytes(self, n_envs: int, further_bytes: int = 0) -> int:
        """About the most memory that a batch of so many envs takes, with `further_bytes` for each env."""
        per_path = 24  # The gains, a batch that is being drawn, and `env.network`.
        per_path += 8 * (self.task.slots_per_network is not None)  # The last slot's gains are then another network's.
        per_path += self.observation_bytes_per_path + self.scenario.bytes_per_path
        per_path += self.variation.bytes_per_path(self.n_links, self.network_slots)
        per_path += 36 * self.csi_history  # Two slots' with their room, and a policy's copy.
        if self.n_antennas:  # The amplitudes, rays and waves, and the true and known channels of two slots.
            per_path += 500 + self.n_antennas * (160 + 32 * self.variation.csi_delay_slots)
        per_link = 400 + (0 if self.task.traffic is None else getattr(self.task.traffic, "bytes_per_link", 2500))
        per_env = 4000 + further_bytes + self.n_bands * self.n_links * (per_path * self.n_links + per_link)
        drawing = self.scenario.drawing_bytes_per_path + getattr(self.variation.fading, "drawing_bytes_per_path", 0)
        return n_envs * per_env + drawing * self.n_links**2

    def check_memory(self, n_envs: int, further_bytes: int = 0) -> None:
        """Refuse a batch that cannot fit, before any of it is allocated. The arguments are those of `memory_bytes`."""
        bands = f" on {self.n_bands} bands" if self.n_bands > 1 else ""
        envs = "1 env" if n_envs == 1 else f"{n_envs} envs"
        advice = "use fewer links or envs"
        if self.observation_bytes_per_path:
            advice += ", or observation='local'"
        elif further_bytes:
            advice += ", or a smaller observation"
        advice += ", or a shorter csi_history" if self.csi_history else ""
        needed_bytes = self.memory_bytes(n_envs, further_bytes)
        limits.check_memory(f"n_links={self.n_links}{bands} in {envs}", needed_bytes, advice)
