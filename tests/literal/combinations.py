"""Seeded random kwargs for an env, in which the features meet."""

import numpy as np

from tests.literal.episode import MASK, mixed_reward
from tin_gym import Network

TASKS = "fair", "fixed", "queue", "v2x", "cellular"
OWN_REWARDS = dict(zip(TASKS, ("drift", "priced_rate", "backlog", "delivery", "rate"), strict=True))
ABSENT = object()  # The kwarg is left to its default.


class Dropouts:
    """A user's channel effect: in each slot, some paths lose 10 dB."""

    def __init__(self, rng=None, n_links=0):
        self.rng, self.n_links = rng, n_links

    def start(self, rng, network, context):
        return Dropouts(rng, network.n_links)

    def advance(self):
        return np.where(self.rng.random((self.n_links, self.n_links)) < 0.3, 0.1, 1.0)


class Mask:
    """A user's power limit, which moves from link to link."""

    def max_power(self, view):
        return np.array(MASK)[(view.slot[:, None] + np.arange(view.weights.shape[1])) % len(MASK)]


def one_of(rng, *values):
    return values[rng.integers(len(values))]


def some(rng, **options):
    """One of the listed values for each kwarg."""
    chosen = {name: one_of(rng, *values) for name, values in options.items()}
    return {name: value for name, value in chosen.items() if value is not ABSENT}


def combination(rng, protocol, task):
    kwargs = {"protocol": protocol, "task": task, "episode_length": int(rng.integers(3, 6))}
    if rng.random() < 0.25:  # Only these settings have fused steps, which would otherwise be drawn too rarely.
        kwargs |= {"n_bands": 1, "rate_model": "shannon"}
    else:
        kwargs |= some(
            rng, n_bands=(1, 2, 3), rate_model=("shannon", "nr", "gdof"), sinr_cap_db=(ABSENT, ABSENT, 11.0, 21.0)
        )
    kwargs |= some(
        rng,
        n_links=(2, 3, 4, 5, 7) if task == "cellular" else (2, 3, 4, 5),
        slot_s=(0.001, 0.002, 0.02),
        split=(ABSENT, "test"),
        reward=(ABSENT,) * 5 + (OWN_REWARDS[task], "sum_rate", "weighted_rate", mixed_reward),
    )
    kwargs |= channel_kwargs(rng, kwargs)
    if "network" in kwargs or "trace" in kwargs:  # There are too few to split.
        kwargs.pop("split", None)
    if not kwargs.keys() & {"fading", "mobility", "channel_effects", "trace"}:
        kwargs.pop("csi_delay_slots", None)
    if not kwargs.keys() & {"fading", "mobility", "channel_effects"} and kwargs.get("scenario") != {"name": "streets"}:
        del kwargs["slot_s"]
    kwargs |= task_kwargs(rng, kwargs) | interface_kwargs(rng, kwargs)
    n_rounds = (0, 1, 2) if protocol == "rounds" else (ABSENT,)
    kwargs |= some(rng, n_rounds=n_rounds, round_cost=(ABSENT,) * 5 + (0.03, 0.11, 0.6))
    battery = {"name": "battery", "capacity": 2.6, "harvest": 0.4}
    return kwargs | some(rng, power_limits=(ABSENT,) * 6 + ([battery], [Mask()], [battery, Mask()]))


def channel_kwargs(rng, kwargs):
    usual = {"v2x": ["streets"], "cellular": ["hex-cells"] * 3 + ["dense", "trace"]}
    source = one_of(
        rng, *usual.get(kwargs["task"], ["dense"] * 3 + ["trace"] * 2 + ["network", "hex-cells", "streets"])
    )
    if source == "streets":
        # The GDoF model is left out, because the uplinks add their interference up under it too.
        return {"scenario": {"name": "streets"}} | some(rng, rate_model=("shannon", "shannon", "nr"))
    chosen = some(
        rng,
        fading=(ABSENT, {"name": "rayleigh", "model": "gauss-markov", "doppler_hz": 60}, {"name": "rician"}),
        channel_effects=(ABSENT, ABSENT, ABSENT, [Dropouts()]),
        csi_delay_slots=(ABSENT, ABSENT, 1, 2),
        csi_error_db=(ABSENT, 6.0),
    )
    gap_db = one_of(rng, 0.0, 4.0)
    if source == "dense":
        scenario = {"name": "dense", "links_per_km2": 400, "tx_power_dbm": one_of(rng, -10, 5), "snr_gap_db": gap_db}
        return chosen | {"scenario": scenario} | some(rng, mobility=(ABSENT, {"speed_m_s": 100}))
    if source == "hex-cells":
        return chosen | {"scenario": {"name": "hex-cells", "n_cells": 3, "equal_cells": False, "snr_gap_db": gap_db}}
    n_links, n_bands = kwargs["n_links"], one_of(rng, 1, kwargs["n_bands"])
    gains = 10 ** rng.uniform(-0.5, 2, (one_of(rng, 2, 3), n_bands, n_links, n_links)) * (1 + 30 * np.eye(n_links))
    networks = [Network(gain[0] if n_bands == 1 else gain, snr_gap_db=gap_db) for gain in gains]
    return chosen | {source: networks if source == "trace" else networks[0]}


def task_kwargs(rng, kwargs):
    """Sizes are small, so that within a few slots weights pass V, buffers overflow and payloads arrive."""
    task, n_links = kwargs["task"], kwargs["n_links"]
    if task == "fair":
        utilities = "proportional-fair", "alpha-fair", "max-min", "sum"
        chosen = some(rng, utility=utilities, v=(ABSENT, 6.1, 20.3), a_max=(ABSENT, ABSENT, 2.9))
        return chosen | (some(rng, fairness_alpha=(ABSENT, 0.5, 3)) if chosen["utility"] == "alpha-fair" else {})
    if task == "fixed":
        weights = rng.uniform(0.2, 3, n_links).tolist()
        chosen = some(rng, weights=(ABSENT, weights, [0.0, *weights[1:]]), power_price=(ABSENT, 0.7))
        return chosen | ({} if "trace" in kwargs else some(rng, slots_per_network=(ABSENT, 2, 3)))
    if task == "queue":
        return some(
            rng,
            load=(2.0, rng.uniform(0.5, 5, n_links).tolist()),
            traffic=(ABSENT, {"name": "poisson", "packet_size": 0.7}, {"name": "bursty", "mean_off_slots": 3}),
            buffer_size=(ABSENT, 4.5),
            drop_penalty_slots=(ABSENT, 7),
        )
    if task == "v2x":
        payload_bytes = 1e6 * kwargs["slot_s"] / 8 * rng.uniform(1, 12)
        return {"payload_bytes": payload_bytes} | some(rng, deadline_slots=(2, 3, 7), uplink_weight=(ABSENT, 0.3))
    return some(rng, n_victims=(ABSENT, None, 1, 1, 2))


def interface_kwargs(rng, kwargs):
    protocol, scenario = kwargs["protocol"], kwargs.get("scenario", {}).get("name")
    actions = [{"name": "binary"}, {"name": "levels"}, {"name": "levels", "n_levels": 3, "step_db": 8}]
    actions += [{"name": "power"}, {"name": "power"}, {"name": "power", "range_db": 30}]
    rows = [{"name": "local"}, {"name": "delayed"}, {"name": "prospects"}]
    rows += [{"name": one_of(rng, "local", "delayed"), "n_neighbours": 2}]
    if protocol == "central":
        actions += [{"name": "discrete", "n_levels": 3 if kwargs["n_links"] < 6 else 2}]
        rows += [{"name": "flat"}, {"name": "dict"}]
    if protocol == "turns":
        rows += [{"name": "turn"}, {"name": "turn", "n_rivals": 1}] * 3
    if protocol == "rounds":
        rows += [{"name": "tones"}] * 8
    if scenario == "streets":
        actions += [{"name": "sidelink"}, {"name": "sidelink", "levels_db": [0, -10, -100]}] * 2
        rows += [{"name": "sidelink"}, {"name": "sidelink", "n_neighbours": 1, "own_choices": False}] * 2
    if scenario == "hex-cells":
        rows += [{"name": "cellular"}, {"name": "cellular", "n_neighbours": 2}] * 2
    priorities = ("weighted_rate", "weighted_rate", "weight", "random") if protocol == "turns" else (ABSENT,)
    return some(rng, action=actions, observation=rows, priority=priorities)
