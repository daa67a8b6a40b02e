"""What is shown of one env."""

from typing import Any, NamedTuple

from tin_gym._support.batches import rows_of
from tin_gym._support.types import Floats, Ints
from tin_gym.channels import Scenario
from tin_gym.envs.batch import BatchEnv
from tin_gym.network import Network


class Frame(NamedTuple):
    """One env's network and weights, and the powers that its links last sent at."""

    slot: int
    network: Network  # With the links where they really are.
    scenario: Scenario | None  # None where the user gave the networks.
    weights: Floats
    weight_name: str
    weight_scale: float
    bands: Ints  # Each link's loudest band.
    power: Floats  # Each link's share of full power.
    caption: str = ""  # What the powers are, if they are not those of the last slot's data.
    beams: Any = None  # [K, antennas], those of the last slot.

    @classmethod
    def of(cls, batch: BatchEnv, row: int) -> "Frame":
        """The frame of one of the batch's envs as it is now."""
        simulator, settings = batch.simulator, batch.settings
        by_band, caption = batch.protocol.drawn(batch.state, row) or (simulator.last_power[row], "")
        return cls(
            slot=int(simulator.slots[row]),
            network=simulator.channel.networks(simulator.channel.known)
            ._replace(antennas=simulator.channel.known_antennas)
            .network(row),
            scenario=settings.scenario if settings.networks is None else None,
            weights=simulator.weights[row],
            weight_name=settings.task.bench_defaults.weight_name,
            weight_scale=simulator.weight_scale,
            bands=by_band.argmax(axis=0),
            power=by_band.sum(axis=0),
            caption=caption,
            beams=rows_of(simulator.state.last_beams, row),
        )

    @property
    def title(self) -> str:
        """The slot, and how many links sent."""
        when = f"slot {self.slot}, {self.caption}" if self.caption else f"slot {self.slot}"
        return f"{when}: {(self.power > 0.0).sum()} of {len(self.power)} links on"
