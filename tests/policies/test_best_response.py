"""`best-response` against a literal version that tries every band and level."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tin_gym import Network, make_policy

LEVELS, HARM = (1.0, 0.1, 0.01), 1.3


def best_reply(link, network, weight, last_network, last_weights, last_power):
    """Its own rate follows from this slot, and the others' loss from the last."""
    without = last_power * (np.arange(network.n_links) != link)
    best, most = np.zeros(network.n_bands), 0.0
    for share, band in itertools.product(LEVELS, range(network.n_bands)):
        trial = without.copy()
        trial[band, link] = share
        losses = np.delete(last_weights * (last_network.scored_rates(without) - last_network.scored_rates(trial)), link)
        if (net := weight * network.scored_rates(trial)[link] - HARM * losses.sum()) > most:
            best, most = trial[:, link], net
    return best


@pytest.mark.parametrize("scoring", [{"snr_gap_db": 3.0}, {"rate_model": "gdof"}])
@pytest.mark.parametrize("n_bands", [1, 3])
def test_each_link_answers_the_last_slot(n_bands, scoring):
    rng, policy = np.random.default_rng(0), make_policy("best-response", chance=1.0, n_levels=3, step_db=10, harm=HARM)
    last, power = None, np.zeros((n_bands, 5))
    for _ in range(12):
        network = Network(10 ** (rng.uniform(-1, 2, (n_bands, 5, 5)) + 2 * np.eye(5)), **scoring)
        weights = 10 ** rng.uniform(-1, 2, 5) * (rng.random(5) < 0.8)
        replies = [best_reply(link, network, weights[link], *(last or (network, weights)), power) for link in range(5)]
        last, power = (network, weights), np.atleast_2d(policy.allocate(network, weights))
        assert_allclose(power, np.transpose(replies))
