"""The obvious rules for a link that takes its turn, where `greedy` falls short: with levels, backlogs or a battery."""

import json
from importlib import resources
from typing import Any

import numpy as np
from gymnasium import spaces

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.batches import without_lone_band
from tin_gym._support.ranking import falling_order
from tin_gym._support.types import Floats, Ints
from tin_gym.envs.power_limits import Battery
from tin_gym.envs.settings import Settings
from tin_gym.envs.traits import traits_of
from tin_gym.knowledge import SIGNALLING
from tin_gym.network import Network
from tin_gym.policies.base import BuiltinPolicy, power_levels
from tin_gym.policies.learned.local import announcements_for
from tin_gym.rates import Code, heard_with, rate_model_of
from tin_gym.signalling.turns import HEARD, OFFER, SOLO_WEIGHTED_RATE, WEIGHT, announce, weighted_rate_of
from tin_gym.view import View

_STEP_DB = 6.0


class TurnGreedy(BuiltinPolicy):
    """In turn, a link takes the band and level with the largest weighted rate less `harm` times the senders' loss.

    In an env, the options that are left out take the values that did best on the nearest suite task.

    Args:
        harm: The factor on what the links that send already would lose.
        n_levels: The number of powers, 6 dB apart, with silence as one of them.
        top_db: The highest level, in dB relative to full power.
        exponent: If given, the weights are backlogs. Each caps its link's rate, and is raised to this exponent.
    """

    knowledge, priority = SIGNALLING, "weighted_rate"
    _scale_free = False

    def __init__(
        self, *, harm: float = 1.0, n_levels: int = 2, top_db: float = 0.0, exponent: float | None = None
    ) -> None:
        self.harm = checks.number("harm", harm, 0.0, 1e6)
        self.exponent = None if exponent is None else checks.number("exponent", exponent, -10.0, 10.0)
        top = 10.0 ** (checks.number("top_db", top_db, -300.0, 0.0) / 10.0)
        self._levels = top * power_levels(checks.integer("n_levels", n_levels, 2, 100) - 1, _STEP_DB)
        self.power_control = bool((self._levels < 1.0).any())

    @staticmethod
    def options_for(settings: Settings) -> dict[str, Any]:
        """The tuned options. Those that need power control or backlogs are taken only where the env has them."""
        by_task = json.loads(resources.files(__package__).joinpath("turn_greedy.json").read_bytes())
        tuned: dict[str, Any] = by_task.get(settings.nearest_suite_task, {})
        if settings.task.weights_cap_rates:
            return tuned if "exponent" in tuned else {"exponent": 1.0}
        if "n_levels" not in tuned or not traits_of(settings.env_action).power_control:
            return {}
        # An action with levels of its own would round powers far below them to silence.
        return tuned if isinstance(settings.env_action.space(1), spaces.Box) else tuned | {"top_db": 0}

    def _allocate(self, network: Network, weights: Floats) -> Floats:
        gain, model = network.band_gains, rate_model_of(network.rate_model, network.sinr_cap_db)
        gaps, no_limits, no_prices = np.array([network.snr_gap]), np.ones(len(weights)), np.zeros(len(weights))
        tables, _ = announcements_for(gain[None], gaps, weights[None], model, self.exponent is not None)
        if self.exponent is not None:
            factors = np.power(weights, self.exponent - 1.0, out=np.zeros(len(weights)), where=weights > 0.0)
            tables[:, [WEIGHT, SOLO_WEIGHTED_RATE]] *= factors
        return _played(tables, gain, model.code, self._levels, self.harm, no_limits, no_prices)


class BatteryPricing:
    """As `TurnGreedy`, but a link also pays for the charge that it uses. It needs the power limit `battery`.

    A unit costs the link `price` times the weighted rate that it would have alone, times the empty share of its
    battery. So a full battery spends freely, and a low one waits for a slot with little interference.

    Args:
        price: The factor on that cost. Its default and that of `harm` were chosen on validation networks of Fair.
        harm: The factor on what the links that send already would lose.
        n_levels: The number of powers, 6 dB apart, with silence as one of them. By default there are 8 in an env
            that has power control.
        capacity: The battery's. By default it is the env's.
    """

    knowledge, priority, batched = SIGNALLING, "weighted_rate", True

    def __init__(self, *, price: float = 1.0, harm: float = 0.8, n_levels: int = 2, capacity: float = 10.0) -> None:
        self.price, self.harm = checks.number("price", price, 0.0, 1e12), checks.number("harm", harm, 0.0, 1e6)
        self.capacity = checks.number("capacity", capacity, above=0.0)
        self._levels = power_levels(checks.integer("n_levels", n_levels, 2, 100) - 1, _STEP_DB)
        self.power_control = n_levels > 2

    @staticmethod
    def options_for(settings: Settings) -> dict[str, Any]:
        """The capacity of the env's battery, and levels where it has power control."""
        batteries = [limit for limit in settings.power_limits if isinstance(limit, Battery)]
        options: dict[str, Any] = {"capacity": batteries[0].capacity} if batteries else {}
        return options | ({"n_levels": 8} if traits_of(settings.env_action).power_control else {})

    def decide(self, view: View) -> Floats:
        """The powers of a batch of envs, [envs, K] or [envs, bands, K]."""
        if "charge" not in view.limits:
            raise ValueError("battery-pricing needs a battery, which shows 'charge'; pass power_limits=['battery']")
        charge, power = view.limits["charge"], np.empty(view.last_band_powers.shape)
        emptiness = np.maximum(0.0, 1.0 - charge / self.capacity)
        tables, _ = announcements_for(view.band_gains, view.gaps, view.weights, view.rate_model, False)
        for env, own in enumerate(np.split(tables, len(power))):
            gain, model = view.network(env).band_gains, view.rate_model.code
            prices = self.price * own[0, SOLO_WEIGHTED_RATE] * emptiness[env]
            power[env] = _played(own, gain, model, self._levels, self.harm, view.max_power[env], prices)
        return without_lone_band(power)


def _played(
    tables: Floats, gain: Floats, model: Code, levels: Floats, harm: float, max_power: Floats, prices: Floats
) -> Floats:
    """The levels that the links ask for, [bands, K], when they take their turns on one env's announcements."""
    tables[:, OFFER], asked = 0.0, np.zeros(gain.shape[:2])
    take_turns(
        tables, gain, model, falling_order(tables[0, SOLO_WEIGHTED_RATE]), levels, harm, max_power, prices, asked
    )
    return asked


@kernel
def take_turns(
    tables: Floats,
    gain: Floats,
    model: Code,
    order: Ints,
    levels: Floats,
    harm: float,
    max_power: Floats,
    prices: Floats,
    asked: Floats,
) -> None:
    """Let one env's links choose in this order. The `tables` must offer nothing yet, and then hold what was sent."""
    for turn in range(len(order)):
        own = order[turn]
        best, best_band, best_level = 0.0, 0, 0.0
        for band in range(len(tables)):
            table = tables[band]
            for place in range(len(levels)):
                power = min(levels[place], max_power[own])
                value = weighted_rate_of(table, model, own, power, table[HEARD, own]) - prices[own] * power
                for link in range(len(order)):
                    offer = table[OFFER, link]
                    if offer > 0.0:
                        after = heard_with(model, table[HEARD, link], gain[band, own, link] * power)
                        before = weighted_rate_of(table, model, link, offer, table[HEARD, link])
                        value -= harm * (before - weighted_rate_of(table, model, link, offer, after))
                if value > best:
                    best, best_band, best_level = value, band, levels[place]
        asked[best_band, own] = best_level
        announce(tables[best_band], gain[best_band], model, own, min(best_level, max_power[own]))
