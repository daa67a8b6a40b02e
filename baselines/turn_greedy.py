"""The obvious rule for a link that takes its turn, where `greedy` falls short: with power levels, or with backlogs.

It knows what `learned-local` knows. Run this to choose its options on validation networks, for turn_greedy.json.
Name some tasks to tune only those.
"""

import functools
import itertools
import json
import sys
from pathlib import Path

import numba
import numpy as np

import tin_gym
from tin_gym._support.files import write_json
from tin_gym.bench.suites import SUITE_TASKS
from tin_gym.policies.learned.local import announcements_for
from tin_gym.rates import heard_with, rate_model_of
from tin_gym.signalling.turns import HEARD, OFFER, SOLO_WEIGHTED_RATE, WEIGHT, weighted_rate_of

OPTIONS = Path(__file__).with_suffix(".json")
HARMS = [0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0, 3.0, 5.0]
POWER = {"harm": HARMS[1:-2], "n_levels": [8], "top_db": [0, -6, -12, -18, -24, -30]}
BACKLOGS = {"harm": HARMS, "exponent": [-1.0, -0.5, 0.0, 0.25, 0.5, 1.0, 1.5]}
GRIDS = {
    "fair-power-16": (POWER, 10),
    "fair-power-64": (POWER, 3),
    "sum-rate-power-1024": (POWER, 4),
    "sum-rate-power-50": (POWER | {"top_db": [-18, -24, -30, -36, -42, -48, -54]}, 100),
    "queue-bursty": (BACKLOGS, 10),
    "v2x": (BACKLOGS, 10),
    "cellular": (POWER, 10),
}


class TurnGreedy:
    """In turn, a link takes the band and level with the largest weighted rate less `harm` times the senders' loss.

    Args:
        harm: The factor on what the links that send already would lose.
        n_levels: The number of powers, 6 dB apart, with silence as one of them.
        top_db: The highest level, in dB relative to full power.
        exponent: If given, the weights are backlogs. Each caps its link's rate, and is raised to this exponent.
    """

    knowledge, priority = "signalling", "weighted_rate"

    def __init__(self, harm: float = 1.0, n_levels: int = 2, top_db: float = 0.0, exponent: float | None = None):
        self.harm, self.exponent = harm, exponent
        self.levels = 10.0 ** ((top_db - 6.0 * np.arange(n_levels - 1)) / 10.0)
        self.power_control = n_levels > 2

    def allocate(self, network: tin_gym.Network, weights: np.ndarray) -> np.ndarray:
        """Each link's share of full power, [K] or [bands, K]."""
        gain, model = network.band_gains, rate_model_of(network.rate_model, network.sinr_cap_db)
        announcements, _ = announcements_for(
            gain[None], np.array([network.snr_gap]), weights[None], model, self.exponent is not None
        )
        if self.exponent is not None:
            factors = np.power(weights, self.exponent - 1.0, out=np.zeros(len(weights)), where=weights > 0.0)
            announcements[:, [WEIGHT, SOLO_WEIGHTED_RATE]] *= factors
        announcements[:, OFFER] = 0.0
        _take_turns(
            announcements,
            gain,
            model.code,
            np.argsort(-announcements[0, SOLO_WEIGHTED_RATE], kind="stable"),
            self.levels,
            self.harm,
        )
        return announcements[:, OFFER].reshape(network.gain.shape[:-1])


@numba.njit(error_model="numpy")
def _take_turns(announcements, gain, model, order, levels, harm):
    for own in order:
        best, best_band, best_power = 0.0, 0, 0.0
        for band, table in enumerate(announcements):
            senders = np.flatnonzero(table[OFFER])
            for power in levels:
                value = weighted_rate_of(table, model, own, power, table[HEARD, own])
                for link in senders:
                    offer, heard = table[OFFER, link], table[HEARD, link]
                    after = heard_with(model, heard, gain[band, own, link] * power)
                    value -= harm * (
                        weighted_rate_of(table, model, link, offer, heard)
                        - weighted_rate_of(table, model, link, offer, after)
                    )
                if value > best:
                    best, best_band, best_power = value, band, power
        announcements[best_band, OFFER, own] = best_power
        for link in range(len(order)):
            added = gain[best_band, own, link] * best_power * (link != own)
            announcements[best_band, HEARD, link] = heard_with(model, announcements[best_band, HEARD, link], added)


def tuned(task: str) -> functools.partial:
    """A factory of the rule with the options that were tuned for this suite task."""
    return functools.partial(TurnGreedy, **json.loads(OPTIONS.read_bytes())[task])


if __name__ == "__main__":
    chosen = json.loads(OPTIONS.read_bytes())
    for name in sys.argv[1:] or GRIDS:
        grid, episodes = GRIDS[name]
        task = SUITE_TASKS[name]
        candidates = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
        policies = {str(options): functools.partial(TurnGreedy, **options) for options in candidates}
        kwargs = {**task.kwargs, "split": "validation"}
        scores = [
            row["score"] for row in tin_gym.evaluate(task.env, policies, episodes=episodes, env_kwargs=kwargs).results
        ]
        chosen[name] = candidates[int(np.argmax(scores))]
        print(name, chosen[name], max(scores), flush=True)
    write_json(OPTIONS, chosen)
