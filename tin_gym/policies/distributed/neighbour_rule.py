"""A simple rule on the delayed observation, which knows just what an agent knows where links act at once."""

import numpy as np

from tin_gym._support import checks
from tin_gym._support.types import Bools, Floats
from tin_gym.envs.observations.scaling import BITS_PER_UNIT, GAIN_OFFSET, HIGH, LOW
from tin_gym.policies.distributed.rounds import FAIR_WEIGHT_SCALE

_OWN_ENTRIES, _NEIGHBOUR_ENTRIES, _RATE_UNIT = 11, 7, 10.0


class NeighbourRule:
    """For Fair: a link sends unless it conflicts with a neighbour of a larger weighted rate.

    A neighbour's weight is foreseen from its last weight and rate. The rule is an agent: call it on the links' rows.

    Args:
        threshold_db: Two links conflict if either would have a lower SIR beside the other. The default did best on
            validation networks.
    """

    batched = one_band = True
    env_kwargs = {"protocol": "simultaneous", "observation": "delayed", "observe_limits": False}  # noqa: RUF012

    def __init__(self, *, threshold_db: float = 18.0) -> None:
        self._margin_bits = checks.number("threshold_db", threshold_db, -300.0, 300.0) / (10.0 * np.log10(2.0))

    def __call__(self, rows: Floats) -> Bools:
        """Whether each link sends, for its row of the observation."""
        own_bits, neighbours = _bits(rows[:, 1:2]), rows[:, _OWN_ENTRIES:].reshape(len(rows), -1, _NEIGHBOUR_ENTRIES)
        last_weight, _, rate, incoming, outgoing, direct, _ = np.moveaxis(neighbours, -1, 0)
        foreseen = _weight(last_weight) - _RATE_UNIT * rate + FAIR_WEIGHT_SCALE / np.maximum(_weight(last_weight), 2.0)
        conflict = np.minimum(own_bits - _bits(incoming), _bits(direct) - _bits(outgoing)) < self._margin_bits
        return ~(conflict & (foreseen * _bits(direct) > _weight(rows[:, :1]) * own_bits)).any(axis=1)


def _bits(entry: Floats) -> Floats:
    """The log2 of a gain, from its entry in the observation."""
    return BITS_PER_UNIT * (entry + GAIN_OFFSET)


def _weight(entry: Floats) -> Floats:
    return FAIR_WEIGHT_SCALE * (entry - LOW) / (HIGH - entry)
