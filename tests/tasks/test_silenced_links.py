"""A link that its task keeps silent is not heard, paid or counted, under any protocol."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from tin_gym.envs import TinEnv
from tin_gym.tasks.queue import QueueTask


class QuietQueue(QueueTask):
    silences_idle = True


@pytest.mark.parametrize("protocol", ["central", "turns", "simultaneous"])
@pytest.mark.parametrize(
    "kwargs",
    [
        {"task": "v2x", "scenario": "streets", "n_bands": 2, "payload_bytes": 60},
        {"task": QuietQueue, "n_links": 4, "load": 0.5},
    ],
    ids=["v2x", "a user's task"],
)
def test_telling_an_idle_link_to_send_changes_nothing(kwargs, protocol):
    eager, quiet = (TinEnv(protocol=protocol, **kwargs) for _ in range(2))
    eager.reset(seed=2), quiet.reset(seed=2)
    n_idle = 0
    for _ in range(40):
        sends = (quiet.weights > 0).astype(int)
        sends = sends[quiet.turn.link] if quiet.turn else sends
        assert_equal(eager.step(np.ones_like(sends)), quiet.step(sends))
        n_idle += quiet.weights.any() and not sends.all()
    assert n_idle > 3
