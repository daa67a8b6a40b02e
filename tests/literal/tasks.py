"""The tasks: where the weights come from, and each link's term of the reward."""

import math
from typing import NamedTuple

import numpy as np


class Slot(NamedTuple):
    """What a task is told. The arrays have an entry a link, but for the uplinks' rates, which have one a band."""

    number: int
    weights: np.ndarray
    power: np.ndarray
    rates: np.ndarray
    arrivals: np.ndarray | None
    uplink_rates: np.ndarray | None


class Outcome(NamedTuple):
    terms: np.ndarray
    next_weights: np.ndarray
    arrivals: np.ndarray
    info: dict


class Task:
    power_price = 0.0
    rates_count_up_to_weights = False
    silences_finished = False


class Fair(Task):
    def __init__(self, kwargs, n_links, peak_rate):
        alphas = {"proportional-fair": 1, "alpha-fair": kwargs.get("fairness_alpha", 2), "max-min": math.inf, "sum": 0}
        self.alpha, self.a_max = alphas[kwargs["utility"]], kwargs.get("a_max", peak_rate)
        if self.alpha == math.inf:
            self.v = kwargs.get("v", 30 * n_links)
            self.scale = self.v / n_links
        elif self.alpha == 0:
            self.v = self.scale = kwargs.get("v", 500)
        else:
            self.v = kwargs.get("v", 30 * 3 ** (self.alpha - 1))
            self.scale = self.v / 3 ** (self.alpha - 1)
        self.first_weights = np.ones(n_links)

    def arrival(self, weight, total_weight):
        if self.alpha == math.inf:
            return self.a_max if total_weight < self.v else 0.0
        if self.alpha == 0:
            return self.a_max if weight < self.v else 0.0
        return min(self.a_max, (self.v / weight) ** (1 / self.alpha)) if weight else self.a_max

    def advance(self, slot):
        weights, n_links = slot.weights, len(slot.weights)
        arrivals = np.array([self.arrival(weight, weights.sum()) for weight in weights])
        if self.alpha == math.inf:
            utilities = np.full(n_links, arrivals.min() / n_links)
        else:
            utilities = np.log(arrivals) if self.alpha == 1 else arrivals ** (1 - self.alpha) / (1 - self.alpha)
        after = np.maximum(0, weights - slot.rates + arrivals)
        return Outcome((self.v * utilities - (after**2 - weights**2) / 2) / (n_links * self.v), after, arrivals, {})


class Fixed(Task):
    """Cellular is this with its defaults, on one network for the whole episode."""

    def __init__(self, kwargs, n_links, peak_rate):
        self.first_weights = np.array(kwargs.get("weights", [1.0] * n_links))
        self.power_price, self.scale = kwargs.get("power_price", 0.0), 3 * self.first_weights.max()

    def advance(self, slot):
        return Outcome(slot.weights * slot.rates - self.power_price * slot.power, slot.weights, 0 * slot.rates, {})


class Queue(Task):
    rates_count_up_to_weights = True

    def __init__(self, kwargs, n_links, peak_rate):
        self.buffer_size, self.penalty = kwargs.get("buffer_size", 100), kwargs.get("drop_penalty_slots", 100)
        self.first_weights, self.scale = np.zeros(n_links), min(self.buffer_size / 4, 25)

    def advance(self, slot):
        served = np.minimum(slot.rates, slot.weights)
        offered = slot.weights - served + slot.arrivals
        backlog = np.minimum(offered, self.buffer_size)
        dropped = offered - backlog
        terms = -(backlog + self.penalty * dropped) / (len(backlog) * self.buffer_size)
        info = {"arrivals": slot.arrivals, "served": served, "dropped": dropped, "backlog": backlog}
        return Outcome(terms, backlog, slot.arrivals, info)


class V2x(Task):
    rates_count_up_to_weights = silences_finished = True

    def __init__(self, kwargs, n_links, peak_rate):
        self.deadline_slots, self.uplink_weight = kwargs["deadline_slots"], kwargs.get("uplink_weight", 0)
        self.n_slots = kwargs["episode_length"]
        bits_at_unit_rate = 1e6 * kwargs["slot_s"]  # In a band of 1 MHz.
        self.scale = 8 * kwargs["payload_bytes"] / bits_at_unit_rate
        self.first_weights = np.full(n_links, self.scale)

    def advance(self, slot):
        served, has_finished = np.minimum(slot.rates, slot.weights), slot.rates >= slot.weights
        of_links, of_uplinks = np.where(has_finished, 1, slot.rates / 10), slot.uplink_rates.mean() / 10
        terms = (self.uplink_weight * of_uplinks + (1 - self.uplink_weight) * of_links) / len(served)
        is_deadline = (slot.number + 1) % self.deadline_slots == 0 or slot.number + 1 == self.n_slots
        left = self.first_weights if is_deadline else slot.weights - served
        return Outcome(terms, left, 0 * served, {"served": served, "delivered": 1.0 * has_finished})


TASKS = {"fair": Fair, "fixed": Fixed, "cellular": Fixed, "queue": Queue, "v2x": V2x}
