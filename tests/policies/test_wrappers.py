"""The policies that hand a scheduler other gains or weights."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import tin_gym
from tests.envs.helpers import started
from tests.strategies import generators
from tin_gym import PolicyAgent, make_policy
from tin_gym.envs.observations import ProspectObservation
from tin_gym.policies.wrappers.predictive import GainPredictor

STALE = {"fading": {"name": "rayleigh", "speed_m_s": 3.0}, "csi_delay_slots": 5}


class Recorder:
    """A scheduler that keeps what it is handed."""

    def __init__(self):
        self.gains, self.weights = [], []

    def allocate(self, network, weights):
        self.gains.append(network.gain)
        self.weights.append(weights)
        return make_policy("all-on").allocate(network)


def play(policy, env, n_steps):
    agent = PolicyAgent(policy, env)
    observation, infos = env.reset(seed=0)[0], []
    for _ in range(n_steps):
        observation, *_, info = env.step(agent.predict(observation)[0])
        infos.append(info)
    return infos


def scores(env_id, policies, episodes, **kwargs):
    results = tin_gym.evaluate(env_id, policies, episodes=episodes, env_kwargs={"split": "validation", **kwargs})
    by_name = {row["policy"]: row["score"] for row in results.results}
    return [by_name[name] for name in policies]


@given(generators)
@settings(max_examples=15)
def test_the_predictor_equals_weighted_least_squares(rng):
    delay, n_taps, forgetting, n_slots = int(rng.integers(1, 4)), int(rng.integers(1, 4)), rng.uniform(0, 0.2), 20
    gains = rng.exponential(size=(n_slots, 2, 3, 3)) * 10 ** rng.uniform(-3, 6, (2, 3, 3))
    predictor = GainPredictor(gains.shape[1:], delay, n_taps, forgetting, ridges=[1e-12])
    guess = [predictor.predict(gain) for gain in gains][-1]

    inputs, changes, counts = [], [], []
    for slot in range(n_taps + 2 * delay - 1, n_slots):
        for band, link in np.ndindex(2, 3):
            path = gains[: slot + 1, band, link, link] / gains[: slot + 1, band, link, link].mean()
            inputs.append([*(path[slot - delay - tap] for tap in range(n_taps)), 1.0])
            changes.append(path[slot] - path[slot - delay])
            counts.append((1 - forgetting) ** (n_slots - 1 - slot))
    roots = np.sqrt(counts)
    *taps, constant = np.linalg.lstsq(np.array(inputs) * roots[:, None], changes * roots)[0]
    mean = gains.mean(axis=0)
    expected = gains[-1] + sum(factor * gains[-1 - tap] for tap, factor in enumerate(taps)) + constant * mean
    assert guess == pytest.approx(np.maximum(expected, 0.1 * mean), rel=1e-5)


@pytest.mark.parametrize("protocol", ["central", "turns"])
def test_a_periodic_trace_is_foreseen_over_the_stated_delay(protocol):
    phases = np.random.default_rng(0).uniform(0, 6, (4, 4))
    trace = (1 + 999 * np.eye(4)) * (1.5 + np.sin(np.pi / 8 * np.arange(80)[:, None, None] + phases))
    fresh, late = Recorder(), Recorder()
    for recorder, delay in ((fresh, 0), (late, 3)):
        env = gym.make("TinGym/Fair-v0", trace=trace.tolist(), csi_delay_slots=delay, protocol=protocol)
        play(make_policy("predictive", scheduler=recorder, n_taps=4), env, 60 * (4 if protocol == "turns" else 1))
    known = env.unwrapped.view.last_gain[0]
    slot = next(slot for slot, gain in enumerate(trace) if np.array_equal(gain, known))
    assert len(late.gains) == 60 and late.gains[-1] == pytest.approx(trace[(slot + 3) % 80], rel=0.02)
    assert all(any(np.array_equal(gain, stored) for stored in trace) for gain in fresh.gains)


@pytest.mark.parametrize(
    "kwargs", [{"mobility": {"speed_m_s": 0}, "csi_delay_slots": 5}, {"fading": "rayleigh"}, {"n_bands": 2}], ids=str
)
@pytest.mark.parametrize(("env_id", "name"), [("Fair-v0", "flashlinq-tuned"), ("Queue-v0", "learned-local")])
def test_prediction_changes_nothing_on_a_static_or_fresh_channel(env_id, name, kwargs):
    plain, wrapped = scores(env_id, [name, f"predictive(scheduler={name})"], 2, n_links=40, episode_length=40, **kwargs)
    assert plain == wrapped


def test_prediction_pays_on_a_stale_channel():
    plain, wrapped = scores("Fair-v0", ["local-search", "predictive"], 1, n_links=32, episode_length=200, **STALE)
    assert wrapped > 1.2 * plain


def test_a_channel_that_cannot_be_foreseen_is_hardly_predicted_worse_than_by_its_last_gain():
    gains = np.exp(np.random.default_rng(0).normal(0, 0.02, (120, 4, 4)).cumsum(axis=0))
    predictor = GainPredictor((4, 4), 5, 24, 0.005)
    guesses = np.array([predictor.predict(gain) for gain in gains])
    assert ((guesses[:-5] - gains[5:]) ** 2).mean() < 1.1 * ((gains[:-5] - gains[5:]) ** 2).mean()


def test_the_prediction_of_a_path_uses_no_other_cross_path():
    gains = np.random.default_rng(0).exponential(size=(30, 3, 3))
    others = gains * np.where(np.arange(9).reshape(3, 3) == 1, np.linspace(1, 9, 30)[:, None, None], 1)
    guesses = []
    for series in (gains, others):
        predictor = GainPredictor((3, 3), 2, 4, 0.01)
        guesses.append([predictor.predict(gain) for gain in series][-1])
    assert np.flatnonzero(guesses[0] != guesses[1]).tolist() == [1]


def test_paced_weights_by_hand():
    recorder = Recorder()
    env = gym.make("TinGym/V2X-v0", n_vehicles=8, payload_bytes=3000, deadline_slots=6, episode_length=12)
    agent, (rows, _) = (
        PolicyAgent(make_policy("paced", scheduler=recorder, most_behind=1.3, give_up=0.5), env),
        env.reset(seed=0),
    )
    needs, behinds = [], []
    for slot in range(12):
        payloads = env.unwrapped.weights
        rows, *_ = env.step(agent.predict(rows)[0])
        solo = np.mean([np.log2(1 + gain.diagonal(0, 1, 2)).max(axis=0) for gain in recorder.gains[slot // 6 * 6 :]], 0)
        needs.append(need := payloads / (6 - slot % 6) / solo)
        behinds.append(behind := payloads / 24 / (1 - slot % 6 / 6))
        assert recorder.weights[-1] == pytest.approx(400 * need / solo * (need < 0.5) * (behind < 1.3))
    is_hopeless, is_behind = np.array(needs) >= 0.5, np.array(behinds) >= 1.3
    assert (is_hopeless > is_behind).any() and (is_behind > is_hopeless).any() and np.any(recorder.weights)


def test_pacing_halves_the_missed_payloads():
    drained, paced = scores("V2X-v0", ["drain", "paced"], 3, n_vehicles=32, payload_bytes=63_600)
    assert 1 - paced < 0.5 * (1 - drained)


def test_paced_names_what_the_task_lacks():
    with pytest.raises(ValueError, match="paced needs a task with a deadline"):
        make_policy("paced").decide(started("TinGym/Fair-v0").unwrapped.view)


@pytest.mark.parametrize(
    ("wrapper", "scheduler", "knowledge", "rounds"),
    [
        ("predictive", "local-search", "everything", 4),
        ("predictive", "flashlinq-parallel", "signalling", 3),
        ("predictive", "best-response", "signalling", 4),
        ("predictive", "pricing", "signalling", 4),
        ("paced", "greedy", "signalling", 4),
        ("paced", "pricing", "tones", 3),
        ("paced", "best-response", "measurements", 0),
    ],
)
def test_a_wrapper_is_listed_with_all_that_it_needs(wrapper, scheduler, knowledge, rounds):
    policies, kwargs = [f"{wrapper}(scheduler={scheduler})"], {"episode_length": 2}
    (row,) = tin_gym.evaluate("V2X-v0", policies, episodes=1, env_kwargs=kwargs).results
    assert (row["knowledge"], row["rounds"]) == (knowledge, rounds)
    assert row["power_control"] == make_policy(scheduler).power_control


def test_only_a_wrapper_that_keeps_the_weights_hands_on_the_options_that_describe_them():
    policies = [
        f"{wrapper}(scheduler={name})" for wrapper in ("predictive", "paced") for name in ("sensing", "greedy-tuned")
    ]
    rows = tin_gym.evaluate("V2X-v0", policies, episodes=1, env_kwargs={"episode_length": 2}).results
    added = {row["policy"]: row.get("added_options", {}) for row in rows}
    assert [added[name] for name in policies] == [{"silences_idle": True}, {"task": "v2x"}, {}, {"task": "v2x"}]


def test_each_env_of_a_batch_gets_what_it_would_get_alone():
    kwargs = {"n_links": 4, "episode_length": 15, "protocol": "turns", "action": "power", **STALE}
    envs = gym.make_vec("TinGym/Fair-v0", 2, autoreset_mode="Disabled", **kwargs)
    singles = [started("TinGym/Fair-v0", seed, **kwargs) for seed in (0, 1)]
    options = {"scheduler": "wmmse-delayed", "n_taps": 2}
    together, *alone = (PolicyAgent(make_policy("predictive", **options), env) for env in (envs, *singles))
    envs.reset(seed=0)
    for step in range(55):
        if step == 6:
            envs.reset(options={"reset_mask": np.array([False, True])})
            singles[1].reset()
        actions = together.predict(None)[0]
        assert np.array_equal(actions, [agent.predict(None)[0] for agent in alone])
        envs.step(actions)
        for single, action in zip(singles, actions, strict=True):
            single.step(action)


def test_a_scheduler_may_decide_on_views_and_so_be_a_wrapper_itself():
    inner, outer = Recorder(), Recorder()
    env = gym.make("TinGym/Fair-v0", n_links=4, **STALE)
    play(make_policy("predictive", scheduler=inner, n_taps=2), env, 12)
    play(make_policy("predictive", scheduler=make_policy("proportional-fair", scheduler=outer), n_taps=2), env, 12)
    assert np.array_equal(inner.gains, outer.gains) and not np.array_equal(inner.weights, outer.weights)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheduler": "flashlink"}, "flashlinq"),
        ({"scheduler": "learned-v2x"}, "is no policy"),
        ({"scheduler": Recorder}, "is no policy"),
        ({"scheduler": Recorder(), "eta": 1}, "'eta' is for a scheduler given by name"),
        ({"taps": 3}, "taps"),
        ({"n_taps": 0}, "n_taps"),
        ({"forgetting": 1}, "forgetting"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        make_policy("predictive", **options)


def test_proportional_fair_weights_by_hand():
    recorder = Recorder()
    infos = play(make_policy("proportional-fair", scheduler=recorder), gym.make("TinGym/Fair-v0", **STALE), 5)
    received = 10 + np.sum([info["rates"] for info in infos[:4]], axis=0)
    assert recorder.weights[-1] == pytest.approx(10 * 5 / received)


def test_the_paced_row_is_the_prospects_row_under_the_weights_of_paced():
    recorder = Recorder()
    env = gym.make(
        "TinGym/V2X-v0", n_vehicles=8, payload_bytes=6000, deadline_slots=6, episode_length=12, observation="paced"
    )
    agent = PolicyAgent(make_policy("paced", scheduler=recorder, most_behind=1e9), env)
    rows, prospects = env.reset(seed=0)[0], ProspectObservation().on_bands(4)
    for slot in range(12):
        action, view = agent.predict(rows)[0], env.unwrapped.view
        view.weights, view.weight_scale = recorder.weights[-1][None], 30.0
        view.last_weights = recorder.weights[-2][None] if slot else view.last_weights
        assert rows[:, :-2] == pytest.approx(prospects.encode(view)[0], abs=1e-5)
        assert rows[:, -1] == pytest.approx(1 - slot % 6 / 6)
        assert ((rows[:, -2] > 0) & (rows[:, -2] < 0.9)).tolist() == (view.weights[0] > 0).tolist()
        rows = env.step(action)[0]
    with pytest.raises(ValueError, match="needs a task with a deadline"):
        gym.make("TinGym/Fair-v0", observation="paced")


def test_the_envs_of_a_batch_toss_coins_of_their_own():
    envs = gym.make_vec("TinGym/Fair-v0", 4)
    envs.reset(seed=0)
    assert len(np.unique(make_policy("predictive", scheduler="random").decide(envs.unwrapped.view), axis=0)) == 4
