"""One episode of one env, a link and a slot at a time."""

from typing import NamedTuple

import numpy as np

from tests.literal.actions import power_of
from tests.literal.draws import draws_of
from tests.literal.radio import Radio, heard
from tests.literal.tasks import TASKS, Slot
from tests.literal.tones import readings

MASK = 1.0, 0.0, 0.2, 0.003


class Past(NamedTuple):
    """A slot as the links knew it."""

    gain: np.ndarray
    weights: np.ndarray
    power: np.ndarray


def mixed_reward(slot):
    """A user's reward that reads all that it is given."""
    return slot.rates - 0.1 * slot.power + 0.01 * slot.weights * slot.arrivals - 0.02 * slot.next_weights


class Episode:
    """The episode with this number among those of a seed, in an env with these kwargs."""

    def __init__(self, kwargs, seed, number=0):
        self.kwargs, self.seed, self.number = kwargs, seed, number
        self.n_links, self.n_bands = kwargs["n_links"], kwargs["n_bands"]
        self.in_turns, self.in_rounds = kwargs["protocol"] == "turns", kwargs["protocol"] == "rounds"
        rounds = {"simultaneous": 0, "rounds": kwargs.get("n_rounds")}.get(kwargs["protocol"], self.n_links)
        self.data_share = max(0, 1 - rounds * kwargs.get("round_cost", 0))
        self.tones = np.zeros((self.n_bands, self.n_links)), *np.ones((2, self.n_bands, self.n_links))
        given = kwargs["trace"][0] if "trace" in kwargs else kwargs.get("network")
        gap_db = given.snr_gap_db if given else kwargs["scenario"].get("snr_gap_db", 0)
        self.radio = Radio(kwargs["rate_model"], gap_db, kwargs.get("sinr_cap_db"))
        self.draws = draws_of(kwargs, seed, number)
        self.task = TASKS[kwargs["task"]](kwargs, self.n_links, self.radio.rate_at(self.draws.peak_gain))
        self.weights, self.history = self.task.first_weights, []
        limits = kwargs.get("power_limits", [])
        self.battery = next((limit for limit in limits if isinstance(limit, dict)), None)
        self.has_mask = any(limit is not self.battery for limit in limits)
        self.charge = self.battery and [self.battery["capacity"] / 2] * self.n_links
        self.start_slot()

    def following(self):
        return Episode(self.kwargs, self.seed, self.number + 1)

    @property
    def slot(self):
        return len(self.history)

    @property
    def is_over(self):
        return self.slot == self.kwargs["episode_length"]

    def start_slot(self):
        self.true, self.known, self.streets = self.draws.channels[self.slot]
        self.power = np.zeros((self.n_bands, self.n_links))
        self.waiting, self.step = self.order() if self.in_turns else [], 0

    def order(self):
        """Links go by falling priority, and ties go to the lower index."""
        if self.kwargs["priority"] == "random":
            return list(self.draws.random_orders[self.slot])
        priorities = self.weights
        if self.kwargs["priority"] == "weighted_rate":  # While all queues are empty, the rates alone decide.
            priorities = (self.weights if self.weights.any() else 1) * self.radio.solo_rates(self.known)
        return sorted(range(self.n_links), key=lambda link: -priorities[link])

    def weighted_rate(self, link, rate):
        weight = self.weights[link]
        return weight * (min(rate, weight) if self.task.rates_count_up_to_weights else rate)

    def solo_weighted_rates(self, gains):
        return np.array([self.weighted_rate(*pair) for pair in enumerate(self.radio.solo_rates(gains))])

    def choose(self, link, choice):
        direct = self.known.diagonal(axis1=1, axis2=2)
        largest_gain = direct[:, link].max() if self.kwargs["protocol"] in ("simultaneous", "rounds") else direct.max()
        chosen = power_of(self.kwargs["action"], choice, self.n_bands, largest_gain)
        self.power[:, link] = np.minimum(chosen, self.max_power(link))

    def max_power(self, link):
        if self.weights[link] == 0 and self.task.silences_finished:
            return 0
        of_mask = MASK[(self.slot + link) % len(MASK)] if self.has_mask else 1
        return min(1, of_mask, self.charge[link] if self.battery else 1)

    def limits_info(self):
        has_limits = "power_limits" in self.kwargs
        return {"max_power": np.array([self.max_power(link) for link in range(self.n_links)])} if has_limits else {}

    def limit_entries(self, link):
        of_battery = [np.log(self.charge[link] + np.sqrt(self.charge[link] ** 2 + 1)) / 2] if self.battery else []
        return [self.max_power(link), *of_battery] if "power_limits" in self.kwargs else []

    def outcome_at(self, power):
        """Each link's term of the reward, the next weights and the info, if the slot had these powers."""
        rates = self.data_share * self.radio.rates(self.true, power)
        uplink_rates = self.streets and self.streets.uplink_rates(self.radio, power)
        slot = Slot(self.slot, self.weights, power.sum(axis=0), rates, self.draws.arrivals[self.slot], uplink_rates)
        terms, next_weights, arrivals, info = self.task.advance(slot)
        reward = self.kwargs.get("reward")
        if reward == "sum_rate":
            terms = rates
        elif reward == "weighted_rate":
            terms = self.weights * rates
        elif reward is mixed_reward:
            terms = rates - 0.1 * slot.power + 0.01 * self.weights * arrivals - 0.02 * next_weights
        info = {
            "rates": rates,
            "power": power[0].copy() if self.n_bands == 1 else power.copy(),
            **info,
            **self.limits_info(),
        }
        return terms, next_weights, info | ({"uplink_rates": uplink_rates} if self.streets else {})

    def blank_info(self):
        info = {name: 0 * values for name, values in self.outcome_at(self.power)[2].items()}
        if self.in_rounds:
            return info | {"heard": info["power"] + 1, "echo": info["power"] + 1, "slot_ended": False}
        return info | ({"link": -1, "slot_ended": False} if self.in_turns else {})

    def end_slot(self):
        terms, next_weights, info = self.outcome_at(self.power)
        for link in range(self.n_links if self.battery else 0):
            left = self.charge[link] - self.power[:, link].sum()
            self.charge[link] = min(self.battery["capacity"], left + self.draws.harvests[self.slot][link])
        self.history.append(Past(self.known, self.weights, self.power))
        self.weights = next_weights
        self.start_slot()
        return terms, info

    def play_slot(self, choices, credit=None):
        """All links act. Returns the reward, or under a credit one for each link, and the info."""
        for link, choice in enumerate(choices):
            self.choose(link, choice)
        harms = [self.harm_by(link) for link in range(self.n_links)] if credit == "difference" else 0
        terms, info = self.end_slot()
        if credit in ("link", "difference"):
            return terms - harms, info
        return terms.sum() if credit is None else np.full(self.n_links, terms.sum()), info

    def play_all(self, choices, credit=None):
        return self.play_round(choices, credit) if self.in_rounds else self.play_slot(choices, credit)

    def play_round(self, choices, credit=None):
        """All links send a tone, or in the slot's last step their data. Returns what `play_slot` does."""
        self.power = np.zeros((self.n_bands, self.n_links))
        for link, choice in enumerate(choices):
            self.choose(link, choice)
        self.tones = self.power.copy(), *readings(self.true, self.power, self.weights / self.task.scale)
        own_reward, has_ended = self.round_reward(credit), self.step == self.kwargs["n_rounds"]
        power, heard, echo = (values[0] if self.n_bands == 1 else values for values in self.tones)
        if has_ended:
            reward, info = self.play_slot(choices, credit)
        else:
            reward, info, self.step = (
                0 * own_reward,
                self.blank_info() | {"power": power} | self.limits_info(),
                self.step + 1,
            )
        info |= {"heard": heard, "echo": echo, "slot_ended": has_ended}
        return reward if "reward" in self.kwargs else own_reward, info

    def round_reward(self, credit):
        def terms_at(power):
            rates = self.data_share * self.radio.rates(self.true, power)
            weighted = np.array([self.weighted_rate(*pair) for pair in enumerate(rates)])
            return (weighted - self.task.power_price * power.sum(axis=0)) / (self.weights.mean() or 1)

        terms = terms_at(self.power)
        if credit == "difference":
            without = [self.power * (np.arange(self.n_links) != link) for link in range(self.n_links)]
            return np.array([terms.sum() - terms_at(power).sum() for power in without])
        return {None: terms.sum(), "link": terms, "shared": np.full(self.n_links, terms.sum())}[credit]

    def harm_by(self, link):
        without = self.power.copy()
        without[:, link] = 0
        gained = self.outcome_at(without)[0] - self.outcome_at(self.power)[0]
        return sum(gained[other] for other in self.victims_of(link))

    def victims_of(self, link):
        """In Cellular, those that truly hear the link, and of whose interference it is the largest part."""
        others = [other for other in range(self.n_links) if other != link]
        n_victims = self.kwargs.get("n_victims", 5) if self.kwargs["task"] == "cellular" else None
        if n_victims is None:
            return others
        band = self.power[:, link].argmax()
        gain, power = self.true[band], self.power[band]
        received = gain[link] * power[link]
        victims = [other for other in others if received[other] > 2 and (self.n_bands == 1 or power[other] > 0)]
        return sorted(victims, key=lambda other: -received[other] / heard(gain, power, other))[:n_victims]

    def priced_weighted_sum_rate(self):
        rates = self.data_share * self.radio.rates(self.true, self.power)
        return sum(self.weighted_rate(*pair) for pair in enumerate(rates)) - self.task.power_price * self.power.sum()

    def play_turn(self, choice):
        """The next link acts. Returns the reward and the info."""
        link, before = self.waiting.pop(0), self.priced_weighted_sum_rate()
        self.choose(link, choice)
        reward = (self.priced_weighted_sum_rate() - before) / (self.solo_weighted_rates(self.known).max() or 1)
        of_turn = {"link": link, "slot_ended": not self.waiting}
        if self.waiting:
            so_far, terms = self.outcome_at(self.power)[2], np.zeros(self.n_links)
            info = self.blank_info() | {"rates": so_far["rates"], "power": so_far["power"]} | self.limits_info()
        else:
            terms, info = self.end_slot()
        return terms.sum() if "reward" in self.kwargs else reward, info | of_turn
