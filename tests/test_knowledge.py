"""Whatever claims to know less than everything must not react to what it may not know.

Two runs share their past and differ in their last slot, only in what one link may not know there. That link's decision,
row and power must then be the same in both. The tests take their parts from the registries, so a new part comes under
them by being registered.
"""

import copy
import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

from tin_gym import Network, make_policy
from tin_gym._support.batches import rows_of
from tin_gym._support.ranking import falling_order
from tin_gym.envs.action_for import actions_for
from tin_gym.envs.actions import PowerAction
from tin_gym.envs.actions.base import ACTIONS
from tin_gym.envs.bands import on_bands
from tin_gym.envs.batch import BatchEnv
from tin_gym.envs.observations import DelayedObservation, LocalObservation
from tin_gym.envs.observations.base import OBSERVATIONS
from tin_gym.envs.protocols import ONE_LINK, SCHEDULER
from tin_gym.envs.protocols.base import PROTOCOLS
from tin_gym.envs.settings import make_settings
from tin_gym.knowledge import EVERYTHING, MEASUREMENTS, SIGNALLING, TONES, most_knowledge, stated_knowledge
from tin_gym.policies.registry import POLICIES, factory_of
from tin_gym.search.bands import on_best_band
from tin_gym.tasks import Outcome, Task
from tin_gym.v2x import channel as street_channel

N_LINKS, N_SEEDS = 6, 24
SCORINGS = [{}, {"rate_model": "gdof"}, {"rate_model": "nr"}, {"sinr_cap_db": 15.0}]
DISTRIBUTED_PROTOCOLS = [name for name, protocol in PROTOCOLS.items() if protocol.who_acts != SCHEDULER]


class Run(NamedTuple):
    gains: np.ndarray  # [slots, bands, K, K]
    weights: np.ndarray  # [slots, K]


def random_run(rng, n_bands):
    """From one slot to four, with many weights of zero."""
    shape = rng.integers(1, 5), n_bands, N_LINKS, N_LINKS
    gains = 10 ** (rng.uniform(-1, 2.5, shape) + 2 * np.eye(N_LINKS))
    return Run(gains, rng.uniform(1, 30, (len(gains), N_LINKS)) * (rng.random((len(gains), N_LINKS)) < 0.7))


def without_measurements(run, link, rng):
    """A link measures the paths into its receiver and has its own weight. Everything else in the last slot changes."""
    gains, weights, others = run.gains.copy(), run.weights.copy(), np.arange(N_LINKS) != link
    gains[-1][..., others] *= 10 ** rng.uniform(-3, 3, gains[-1][..., others].shape)
    weights[-1, others] = 10 ** rng.uniform(-2, 4, N_LINKS - 1) * (rng.random(N_LINKS - 1) < rng.choice([0, 0.5, 1]))
    return Run(gains, weights)


def without_signalling(run, senders, link, rng):
    """No link announces a single cross gain. So those change that lead from silent links to anyone but `link`."""
    gains = run.gains.copy()
    is_hidden = ~np.eye(N_LINKS, dtype=bool)
    is_hidden[[*senders, link]] = is_hidden[:, link] = False
    gains[-1][:, is_hidden] *= 10 ** rng.uniform(-3, 3, gains[-1][:, is_hidden].shape)
    return Run(gains, run.weights)


def last_powers(policy, run, scoring):
    if hasattr(policy, "reset"):
        policy.reset(0)
    for gain, weights in zip(*run, strict=True):
        power = policy.allocate(Network(gain, **scoring), weights)
    return np.atleast_2d(power)


def policy_leaks(policy):
    """The seeds on which a link's power shows something that the policy claims not to know."""
    leaks = []
    for seed in range(N_SEEDS):
        rng, scoring = np.random.default_rng(seed), SCORINGS[seed // 2 % len(SCORINGS)]
        run = random_run(rng, 1 if seed % 2 or getattr(policy, "one_band", False) else 3)
        usual = last_powers(policy, run, scoring)
        for link in range(N_LINKS):
            if stated_knowledge(policy) == MEASUREMENTS:
                other = without_measurements(run, link, rng)
            else:
                other = hidden_at_its_turn(policy, run, link, scoring, rng)
            if not np.array_equal(last_powers(policy, other, scoring)[:, link], usual[:, link]):
                leaks.append(seed)
    return leaks


def hidden_at_its_turn(policy, run, link, scoring, rng):
    """The links before it may know their own paths, and tell what they chose. So only later links' paths change."""
    network, weights = Network(run.gains[-1], **scoring), run.weights[-1] if run.weights[-1].any() else 1.0
    ranked_by = {"weight": [np.ones(N_LINKS)], "weighted_rate": [network.solo_rates, network.scored_solo_rates]}
    priority = getattr(policy, "priority", "weight")
    orders = [list(falling_order(weights * on_best_band(rates))) for rates in ranked_by[priority]]
    earlier = sorted({other for order in orders for other in order[: order.index(link)]})
    other = without_signalling(run, earlier, link, rng)
    other.gains[-1][..., earlier] = run.gains[-1][..., earlier]
    return other


def claims_less(name):
    policy = make_policy(name)
    return hasattr(policy, "allocate") and stated_knowledge(policy) not in (EVERYTHING, TONES)


@pytest.mark.parametrize("name", [*filter(claims_less, POLICIES)])
def test_a_policy_uses_only_what_it_claims_to_know(name):
    assert policy_leaks(make_policy(name)) == []


def wrapped_powers(name, run):
    batch = BatchEnv(settings_for(run, {"action": "power"}))
    batch.reset(batch.simulator.all_rows, [0])
    policy = make_policy(name, scheduler="best-response", chance=1.0)
    for _ in run.gains:
        batch.step(actions_for(batch, power := policy.decide(batch.view().copy())))
    return power[0]


@pytest.mark.parametrize("name", ["paced", "proportional-fair"])
def test_new_weights_tell_a_link_no_more_than_it_measures(name):
    for seed in range(N_SEEDS):
        rng, link = np.random.default_rng(seed), seed % N_LINKS
        run = random_run(rng, 1 if seed % 2 else 3)
        usual, changed = (wrapped_powers(name, played) for played in (run, without_measurements(run, link, rng)))
        assert np.array_equal(usual[..., link], changed[..., link])


def without_tones(view, link, rng):
    """A link keeps its own weight, direct gain, power and two readings. Every other array of the view changes."""
    other = view.copy()

    def scrambled(values, *own):
        factors = rng.uniform(0.01, 1, values.shape)
        factors[..., *own] = 1
        return values * factors

    other.gain, other.weights = scrambled(view.gain, link, link), scrambled(view.weights, link)
    other.last_power, other.last_rates = scrambled(view.last_power, link), scrambled(view.last_rates, link)
    other.last_gain, other.last_weights = scrambled(view.last_gain, link, link), scrambled(view.last_weights, link)
    other.tones = type(view.tones)(*(scrambled(values, link) for values in view.tones[:3]), view.tones.n_rounds)
    return other


def tone_leaks(part, of_link, n_bands):
    """The steps in which `of_link(part, view, link)` shows more than the tones tell. A copy of the part is misled."""
    rng, leaks = np.random.default_rng(0), []
    batch = BatchEnv(make_settings(protocol="rounds", n_links=N_LINKS, n_bands=n_bands, action="power"), 2)
    batch.reset(batch.simulator.all_rows, [0, 1])
    for step in range(N_SEEDS):
        view, link = batch.view().copy(), step % N_LINKS
        misled = of_link(copy.deepcopy(part), without_tones(view, link, rng), link)
        if not np.array_equal(misled, of_link(part, view, link)):
            leaks.append(step)
        batch.step(rng.uniform(0.5, 1, (2, n_bands * N_LINKS)))
    return leaks


def decision(policy, view, link):
    return policy.decide(view)[..., link]


def own_row(observation, view, link):
    return observation.encode(view)[:, link]


@pytest.mark.parametrize("name", [name for name in POLICIES if stated_knowledge(make_policy(name)) == TONES])
def test_a_policy_that_claims_tones_uses_no_more(name):
    for n_bands in (1,) if make_policy(name).one_band else (1, 3):
        assert tone_leaks(make_policy(name), decision, n_bands) == []


@pytest.mark.parametrize("name", [name for name, kind in OBSERVATIONS.items() if stated_knowledge(kind()) == TONES])
def test_an_observation_that_claims_tones_uses_no_more(name):
    for n_bands in (1, 3):
        assert tone_leaks(on_bands("observation", OBSERVATIONS[name](), n_bands), own_row, n_bands) == []


@dataclass(frozen=True)
class Scripted(Task):
    script: tuple

    shown, period_slots = ("slots_left",), 9

    def first_weights(self, n_links):
        return np.array(self.script[0])

    def first_memory(self, start):
        return {"slots_left": np.full(len(start.gain), 9)}

    def advance(self, slot):
        slot.memory["slots_left"] -= 1
        return Outcome(np.take(self.script, 9 - slot.memory["slots_left"], axis=0, mode="clip"), slot.rates)

    def measures(self, episode):
        return {"score": 0.0}


def settings_for(run, kwargs):
    """The run's gains as a trace or, for a part that needs the streets, as factors on their fading."""
    common = {"task": Scripted, "script": tuple(map(tuple, run.weights)), "episode_length": 9, **kwargs}
    try:
        return make_settings(trace=[Network(gain) for gain in run.gains], **common)
    except ValueError:
        return make_settings(scenario="streets", n_links=N_LINKS, n_bands=run.gains.shape[1], **common)


def fading_of(run, usual, link):
    """Fading in which the paths to other vehicles than the link's receiver follow the run's last gains."""
    draw, factors = street_channel.draw_fading, run.gains[-1] / usual.gains[-1]

    def faded(channel, keys, fading_keys, vehicles, slow, slots):
        fading = draw(fading_keys, slots, len(factors), N_LINKS)
        if slots[0] == len(run.gains) - 1:
            hidden = np.setdiff1d(range(N_LINKS), slow.receivers[0, link])
            fading[0][..., hidden] *= factors[..., np.arange(N_LINKS) != link]
        gain, background = street_channel.sidelink_gains(slow.gain, slow.receivers, fading)
        return street_channel.Streets(keys, fading_keys, vehicles, slow, slots, fading, gain, background)

    return mock.patch.object(street_channel.StreetChannel, "_with_fading", faded)


def play(run, kwargs, seed, link):
    """In the last slot, the link's row and its power, and the links that it may have heard before it decided."""
    batch = BatchEnv(settings_for(run, kwargs))
    batch.reset(batch.simulator.all_rows, [seed])
    batch.action_space.seed(seed)
    for _ in range((len(run.gains) - 1) * batch.steps_per_slot):
        batch.step(np.array([batch.action_space.sample()]))
    senders = np.flatnonzero(batch.simulator.last_power[0].any(axis=0))
    while batch.protocol.who_acts == ONE_LINK and batch.protocol.deciding_links(batch.state)[0] != link:
        senders = np.union1d(senders, batch.protocol.deciding_links(batch.state))
        batch.step(np.array([batch.action_space.sample()]))
    seen = rows_of(batch.observe(), 0 if batch.protocol.who_acts == ONE_LINK else (0, link))
    row = np.concatenate([*seen.values()], axis=None) if isinstance(seen, dict) else seen
    power = batch.step(np.array([batch.action_space.sample()]))[1]["power"][0, ..., link]
    return row, power, senders


def part_leaks(kind, part, protocol, **more):
    """The seeds on which a link's row or power shows more than the part and its protocol claim, if they fit."""
    leaks = []
    for seed in range(N_SEEDS):
        rng, link = np.random.default_rng(seed), seed % N_LINKS
        run = random_run(rng, 1 if seed % 2 else 3)
        kwargs = {"protocol": protocol, kind: part, **SCORINGS[seed // 2 % len(SCORINGS)], **more}
        try:
            settings = settings_for(run, kwargs)
        except ValueError:
            return None
        claimed = most_knowledge(map(stated_knowledge, (settings.protocol, getattr(settings, f"{kind}_on_bands"))))
        if claimed == EVERYTHING:
            return None
        *usual, senders = play(run, kwargs, seed, link)
        # A slot's first step comes before its tones, so they have told a link nothing yet.
        hide = functools.partial(without_signalling, senders=senders) if claimed == SIGNALLING else without_measurements
        other = hide(run, link=link, rng=rng)
        with fading_of(run if claimed == SIGNALLING else other, run, link):
            changed = play(other, kwargs, seed, link)
        if not np.array_equal(changed[kind == "action"], usual[kind == "action"]):
            leaks.append(seed)
    return leaks


@pytest.mark.parametrize(
    ("kind", "name"),  # Those that are left out read complex channels, which tests/antennas hides from them.
    [
        *itertools.product(["observation"], sorted(OBSERVATIONS.keys() - {"antennas"})),
        *itertools.product(["action"], sorted(ACTIONS.keys() - {"codebook", "beams"})),
    ],
)
def test_an_observation_or_action_uses_only_what_it_claims_to_know(kind, name):
    part = (OBSERVATIONS if kind == "observation" else ACTIONS)[name]()
    by_protocol = [part_leaks(kind, part, protocol) for protocol in DISTRIBUTED_PROTOCOLS]
    assert not any(by_protocol)
    is_central = stated_knowledge(part) == EVERYTHING or (kind == "action" and not part.space(N_LINKS).shape)
    assert is_central or [] in by_protocol


@pytest.mark.parametrize("protocol", DISTRIBUTED_PROTOCOLS)
def test_the_history_tells_a_link_no_more(protocol):
    assert part_leaks("observation", PROTOCOLS[protocol].observation, protocol, csi_history=3) == []


class ModestRows(LocalObservation):
    knowledge = MEASUREMENTS


class TotalGain(DelayedObservation):
    knowledge = SIGNALLING

    def encode(self, view):
        return super().encode(view) + np.float32(np.log(view.gain.sum()) / 100)


class ModestScale(PowerAction):
    knowledge = MEASUREMENTS

    def for_env(self, settings):
        return self


def test_a_false_claim_is_noticed():
    assert part_leaks("observation", ModestRows(), "simultaneous")
    assert part_leaks("observation", TotalGain(), "turns")
    assert part_leaks("action", ModestScale(), "simultaneous")
    assert tone_leaks(LocalObservation(), own_row, 1) and tone_leaks(DelayedObservation(), own_row, 1)
    for name, claim in (("tdma", MEASUREMENTS), ("local-search", SIGNALLING)):
        assert policy_leaks(type("Modest", (factory_of(name),), {"knowledge": claim})())
