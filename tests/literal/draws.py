"""Each slot's channel and arrivals.

The random draws come from plain single envs on the same seed, in which no link sends. Those have no delay, trace, cap
or credit, so the env under test must show the same draws whatever else it does.
"""

import math
from typing import NamedTuple

import numpy as np

from tests.literal.radio import linear
from tin_gym.envs import TinEnv

OF_SCENARIO = "scenario", "n_links", "n_bands", "network", "split"
OF_TRAFFIC = "traffic", "load"


class Channel(NamedTuple):
    true: np.ndarray
    known: np.ndarray
    streets: "Streets | None" = None


class Draws(NamedTuple):
    """One episode. The lists have an entry for each slot, and one more for the last observation."""

    channels: list
    peak_gain: float  # The largest direct gain before fading.
    arrivals: list
    random_orders: list
    harvests: list


def draws_of(kwargs, seed, episode):
    n_slots = kwargs["episode_length"] + 1
    on_streets = kwargs.get("scenario", {}).get("name") == "streets"
    channels, peak_gain = (street_channels if on_streets else usual_channels)(kwargs, seed, episode, n_slots)
    arrivals = orders = harvests = [None] * n_slots
    plain = picked(kwargs, "n_links", "split")
    if kwargs["task"] == "queue":
        env = started(seed, episode, task="queue", **plain, **picked(kwargs, *OF_TRAFFIC))
        arrivals = [stay_silent(env)["arrivals"] for _ in range(n_slots)]
    if kwargs.get("priority") == "random":
        env = started(seed, episode, protocol="turns", priority="random", **plain)
        orders = [[stay_silent(env)["link"] for _ in range(env.n_links)] for _ in range(n_slots)]
    if isinstance(battery := kwargs.get("power_limits", [None])[0], dict):  # One that never fills shows what arrives.
        env, charges = started(seed, episode, power_limits=[battery | {"capacity": 1000}], **plain), []
        for _ in range(n_slots + 1):
            charges.append(env.view.limits["charge"][0])
            stay_silent(env)
        harvests = np.diff(charges, axis=0)
    return Draws(channels, peak_gain, arrivals, orders, harvests)


def picked(kwargs, *names):
    return {name: kwargs[name] for name in names if name in kwargs}


def started(seed, episode, **kwargs):
    env = TinEnv(**kwargs)
    env.reset(seed=seed)
    for _ in range(episode):
        env.reset()
    return env


def stay_silent(env):
    return env.step(np.zeros(env.action_space.shape, int))[4]


def usual_channels(kwargs, seed, episode, n_slots):
    """Each network's fading, movement and errors start `csi_delay_slots` before its first slot."""
    delay, trace = kwargs.get("csi_delay_slots", 0), kwargs.get("trace")
    lifetime = kwargs.get("slots_per_network", 1) if kwargs["task"] == "fixed" and not trace else n_slots
    n_networks, source = math.ceil(n_slots / lifetime), picked(kwargs, *OF_SCENARIO)
    if trace:
        source["network"] = np.ones((kwargs["n_links"],) * 2)

    def gains(n_steps, **changes):
        """[networks, steps, bands, K, K]"""
        env, seen = started(seed, episode, task="fixed", slots_per_network=n_steps, **source, **changes), []
        for _ in range(n_networks * n_steps):
            seen.append(env.network.band_gains)
            stay_silent(env)
        return np.reshape(seen, (n_networks, n_steps, *seen[0].shape))

    means = gains(1)

    def gains_under(*names):
        changes = picked(kwargs, *names)
        return gains(delay + lifetime, **changes) if changes else means.repeat(delay + lifetime, axis=1)

    moving, errors = gains_under("fading", "mobility", "channel_effects", "slot_s"), gains_under("csi_error_db") / means

    def true_gain(network, age):
        gain = moving[network, delay + age]
        return gain * trace[max(0, age) % len(trace)].band_gains if trace else gain

    channels = []
    for slot in range(n_slots):
        network, age = divmod(slot, lifetime)
        channels.append(
            Channel(true_gain(network, age), true_gain(network, age - delay) * errors[network, delay + age])
        )
    before_fading = [one.band_gains for one in trace] if trace else means[0]
    return channels, max(gain.diagonal(axis1=1, axis2=2).max() for gain in before_fading)


def street_channels(kwargs, seed, episode, n_slots):
    of_time = picked(kwargs, "deadline_slots", "slots_per_network")
    task = kwargs["task"] if kwargs["task"] in ("v2x", "fixed") else "fair"
    env, channels = started(seed, episode, task=task, **of_time, **picked(kwargs, *OF_SCENARIO, "slot_s")), []
    for _ in range(n_slots):
        drawn = env.view.channel["streets"]
        streets = Streets(drawn.vehicles.positions_m[0], drawn.slow.shadows_db[0], drawn.fading[0])
        gain = streets.sidelink_gains(streets.fading)
        channels.append(Channel(gain, gain, streets))
        stay_silent(env)
    first = channels[0].streets
    return channels, first.sidelink_gains(np.ones(first.fading.shape)).diagonal(axis1=1, axis2=2).max()


def in_sight_db(distance_m):
    if distance_m < 20 / 3:
        return 22.7 * math.log10(max(distance_m, 3)) + 41 + 20 * math.log10(2 / 5)
    return 40 * math.log10(distance_m) + 9.45 - 34.6 * math.log10(1.5) + 2.7 * math.log10(2 / 5)


def round_a_corner_db(a_m, b_m):
    n = max(2.8 - 0.0024 * b_m, 1.84)
    return in_sight_db(a_m) + 20 - 12.5 * n + 10 * n * math.log10(b_m) + 3 * math.log10(2 / 5)


class Streets:
    """One slot of Liang, Ye and Li's channel. Paths run from a vehicle to a vehicle or, last, to the base station."""

    def __init__(self, places_m, shadows_db, fading):
        self.places_m, self.fading, self.base = places_m, fading, len(places_m)
        vehicles = range(len(places_m))
        self.loss_db = shadows_db + [[self.path_loss_db(tx, rx) for rx in [*vehicles, self.base]] for tx in vehicles]
        budgets_db = np.array([3 + 3 - 9] * len(places_m) + [3 + 8 - 5])
        self.mean = linear(23 + budgets_db - self.loss_db + 114)
        self.receivers = [
            min((rx for rx in vehicles if rx != tx), key=lambda rx: math.dist(places_m[tx], places_m[rx]))
            for tx in vehicles
        ]

    def path_loss_db(self, tx, rx):
        if rx == self.base:
            return 128.1 + 37.6 * math.log10(math.dist([*self.places_m[tx], 1.5], [375, 649.5, 25]) / 1000)
        if rx == tx:
            return 50
        dx, dy = abs(self.places_m[tx] - self.places_m[rx])
        if min(dx, dy) < 7:
            return in_sight_db(math.hypot(dx, dy) + 0.001)
        return min(round_a_corner_db(dx, dy), round_a_corner_db(dy, dx))

    def owner(self, band):
        return band % len(self.places_m)

    def sidelink_gains(self, fading):
        """The gains over the noise and the band's uplink together."""
        by_band = (self.mean * fading)[:, :, self.receivers]
        return np.array([gain / (1 + gain[self.owner(band)]) for band, gain in enumerate(by_band)])

    def uplink_rates(self, radio, power):
        to_base = (self.mean * self.fading)[:, :, self.base]
        sinrs = [gain[self.owner(band)] / (1 + gain @ power[band]) for band, gain in enumerate(to_base)]
        return np.array([radio.rate_at(sinr) for sinr in sinrs])
