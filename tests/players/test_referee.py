"""Every registered policy, bare and in every wrapper: its spellings score alike, and none escapes a condition."""

import gymnasium as gym
import numpy as np
import pytest

from tests.literal.combinations import Mask
from tests.literal.episode import MASK
from tin_gym import PolicyAgent, evaluate, make_policy, rollout
from tin_gym.envs.settings import make_settings
from tin_gym.players.entrance import player_of
from tin_gym.policies.registry import POLICIES, factory_of
from tin_gym.policies.wrappers.base import Wrapper

WRAPPERS = [
    name for name in POLICIES.built_in if isinstance(kind := factory_of(name), type) and issubclass(kind, Wrapper)
]
PLAYERS = {name: player_of(make_policy(name)) for name in POLICIES.built_in if name not in WRAPPERS}
SCHEDULERS = [name for name, player in PLAYERS.items() if not player.traits.is_agent]
LEVELS = {"name": "levels", "n_levels": 4, "step_db": 7}
N_LINKS, N_SLOTS = 4, 6
each_policy = pytest.mark.parametrize("name", SCHEDULERS)
bare_and_wrapped = pytest.mark.parametrize("wrapper", [None, *WRAPPERS])


def conditions(name, wrapper):
    """Seeded random kwargs of an env in which this policy can play, and a seed."""
    rng = np.random.default_rng([*f"{name} {wrapper}".encode()])
    kwargs = {
        "n_links": N_LINKS,
        "episode_length": N_SLOTS,
        "power_limits": [Mask(), {"name": "battery", "capacity": 3}],
    }
    if wrapper == "paced":
        kwargs |= {"task": "v2x", "scenario": "streets", "n_bands": 1, "payload_bytes": 500, "deadline_slots": 4}
    else:
        kwargs |= {"task": rng.choice(["fair", "queue", "min-rate"]).item(), "fading": "rayleigh", "csi_delay_slots": 1}
    kwargs |= {"action": LEVELS, "round_cost": rng.choice([0.0, 0.05]).item()}
    if "protocol" in PLAYERS[name].traits.interface:
        kwargs |= {"protocol": "rounds", "n_rounds": rng.choice([1, 3]).item(), "tone_error_db": 3.0}
    return kwargs, int(rng.integers(1000))


def spelled(name, wrapper):
    """The policy as text, as an object, and as an object around an object."""
    if wrapper is None:
        return name, make_policy(name), make_policy(name)
    return (
        f"{wrapper}(scheduler={name})",
        make_policy(wrapper, scheduler=name),
        make_policy(wrapper, scheduler=make_policy(name)),
    )


@each_policy
@bare_and_wrapped
def test_the_spellings_score_alike_and_keep_to_the_conditions(name, wrapper):
    (kwargs, seed), (text, made, nested) = conditions(name, wrapper), spelled(name, wrapper)
    env = gym.make("TinGym/Fair-v0", split="test", **kwargs)
    policies = {"text": text, "object": made, "nested": nested, "agent": PolicyAgent(made, env)}
    rows = evaluate("Fair-v0", policies, episodes=2, seed=seed, env_kwargs=kwargs).results
    keys = "episode_scores", "power", "return", "rounds", "knowledge", "protocol"
    assert all([row[key] for key in keys] == [rows[0][key] for key in keys] for row in rows)
    assert rows[0]["protocol"] == kwargs.get("protocol", "central") and rows[0]["rounds"] >= kwargs.get("n_rounds", 0)

    frame = rollout("Fair-v0", text, seed=seed, env_kwargs=kwargs)
    power, limit = frame["power"].to_numpy(), frame["max_power"].to_numpy()
    assert (power <= limit).all() and (limit <= np.take(MASK, frame["slot"] + frame["link"], mode="wrap")).all()
    is_a_level = np.isclose(power[:, None], [0.0, 10**-1.4, 10**-0.7, 1.0], rtol=1e-12, atol=0).any(axis=1)
    assert (is_a_level | (power == limit)).all()

    # The same episode in a user's own loop, where the policy gets the seed that the benchmark gives it.
    agent, _ = PolicyAgent(nested, env), env.reset(seed=seed)
    if hasattr(agent.policy, "reset"):
        agent.policy.reset(int(np.random.SeedSequence([seed, 0]).generate_state(1)[0]))
    infos = [env.step(agent.predict(None)[0])[4] for _ in range(N_SLOTS * (1 + kwargs.get("n_rounds", 0)))]
    sent = np.ravel([info["power"] for info in infos if info.get("slot_ended", True)])
    if not kwargs["round_cost"]:  # An env charges its own protocol's rounds, and the benchmark the policy's.
        assert sent.tolist() == power.tolist()


@pytest.mark.parametrize("name", [name for name in SCHEDULERS if PLAYERS[name].traits.knowledge == "tones"])
@bare_and_wrapped
def test_a_policy_that_reads_tones_feels_their_error(name, wrapper):
    kwargs = conditions(name, wrapper)[0] | {"action": "power", "power_limits": [], "n_links": 16}
    exact, noisy = (
        rollout("Fair-v0", spelled(name, wrapper)[0], env_kwargs=kwargs | {"tone_error_db": error_db})["power"]
        for error_db in (0.0, 10.0)
    )
    assert not exact.equals(noisy)


def test_a_wrappers_receivers_echo_the_weights_that_its_scheduler_is_shown():
    """Under the central protocol, the scheduler plays its rounds itself, on those weights."""
    sent = []
    for protocol, n_steps in (("central", 1), ("rounds", 4)):
        env = gym.make("TinGym/FairPower-v0", n_links=6, protocol=protocol, action={"name": "power", "range_db": 100})
        agent, _ = PolicyAgent(make_policy("proportional-fair", scheduler="pricing"), env), env.reset(seed=0)
        sent.append([env.step(agent.predict(None)[0])[4]["power"] for _ in range(3 * n_steps)][-1])
    assert sent[1] == pytest.approx(sent[0], rel=1e-3)


def test_the_benchmark_lets_a_wrapper_signal_as_an_env_does():
    kwargs = {"n_links": 6, "episode_length": 5, "action": {"name": "power", "range_db": 100}, "split": "test"}
    env, name = gym.make("TinGym/FairPower-v0", **kwargs), "proportional-fair(scheduler=pricing)"
    agent, _ = PolicyAgent(make_policy("proportional-fair", scheduler="pricing"), env), env.reset(seed=0)
    rates = [env.step(agent.predict(None)[0])[4]["rates"].sum() for _ in range(5)]
    row = evaluate("FairPower-v0", [name], episodes=1, env_kwargs=kwargs).results[0]
    assert row["protocol"] == "rounds" and row["sum_rate"] == pytest.approx(np.mean(rates), rel=1e-3)


@each_policy
@bare_and_wrapped
def test_every_round_is_paid_for(name, wrapper):
    kwargs = conditions(name, wrapper)[0] | {"episode_length": 1}
    free, charged = (
        evaluate("Fair-v0", spelled(name, wrapper)[0], episodes=1, env_kwargs=kwargs | {"round_cost": cost}).results[0]
        for cost in (0.0, 0.05)
    )
    assert charged["sum_rate"] == pytest.approx(free["sum_rate"] * (1 - 0.05 * charged["rounds"]))
    assert (charged["rounds"] == 0) == (charged["knowledge"] == "measurements")


@each_policy
def test_a_wrapper_that_changes_nothing_plays_as_its_scheduler(name):
    kwargs = {key: value for key, value in conditions(name, None)[0].items() if key != "csi_delay_slots"} | {
        "round_cost": 0
    }
    bare, wrapped = (rollout("Fair-v0", text, env_kwargs=kwargs) for text in (name, f"predictive(scheduler={name})"))
    assert bare.equals(wrapped)


@pytest.mark.parametrize(
    ("name", "env_id", "kwargs"),
    [
        ("learned-v2x", "V2X-v0", {"n_vehicles": 12}),
        ("learned-cellular", "Cellular-v0", {"n_bands": 4, "n_links": 5}),
        ("neighbour-rule", "FairPower-v0", {"n_links": 5}),
    ],
)
def test_the_registered_agents_keep_to_the_conditions_too(name, env_id, kwargs):
    assert len(PLAYERS) == len(SCHEDULERS) + 3
    kwargs = kwargs | {
        "episode_length": N_SLOTS,
        "action": {"name": "levels", "n_levels": 3, "step_db": 13},
        "power_limits": [Mask()],
    }
    by_name, made = (rollout(env_id, policy, env_kwargs=kwargs) for policy in (name, make_policy(name)))
    power, limit = by_name["power"].to_numpy(), by_name["max_power"].to_numpy()
    assert by_name.equals(made) and power.any() and (power <= limit).all()
    assert (np.isclose(power[:, None], [0.0, 10**-1.3, 1.0]).any(axis=1) | (power == limit)).all()


class AtMostOne:
    """An action under which only the first link that asks may send."""

    power_control = False

    def space(self, n_links):
        return gym.spaces.MultiBinary(n_links)

    def decode(self, action, gain):
        return action * (action.cumsum(axis=1) == 1)

    def encode(self, power, gain):
        return (power > 0).astype(np.int8)


@pytest.mark.parametrize("protocol", ["central", "turns", "simultaneous", "rounds"])
def test_the_envs_action_binds_a_row_under_any_protocol(protocol):
    class Policy:
        env_kwargs = {"protocol": protocol}  # noqa: RUF012

        def decide(self, view):
            return np.ones(view.weights.shape)

    def agent(observation):
        return np.ones(N_LINKS) if protocol == "central" else 1

    agent.env_kwargs = Policy.env_kwargs
    kwargs = {"n_links": N_LINKS, "episode_length": 3, "action": AtMostOne()}
    assert [row["power"] for row in evaluate("Fair-v0", [Policy, agent], episodes=1, env_kwargs=kwargs).results] == [
        1,
        1,
    ]


def test_continuous_powers_pass_unchanged_down_to_the_actions_range():
    asked = np.array([0.123456789, 0.0101, 0.0099, 1.0])

    def policy(network, weights):
        return asked

    policy.power_control = True
    for action, expected in (("power", asked), ({"name": "power", "range_db": 20}, asked * [1, 1, 0, 1])):
        frame = rollout("Fair-v0", policy, env_kwargs={"n_links": 4, "episode_length": 1, "action": action})
        assert frame["power"].tolist() == expected.tolist()


@pytest.mark.parametrize(("action", "sent"), [("power", 1e-20), ({"name": "power", "range_db": 150}, 0.0)])
def test_only_a_range_that_the_user_gave_silences_a_row_with_a_wider_one(action, sent):
    def agent(observation):
        return np.zeros(N_LINKS)

    agent.env_kwargs = {"action": {"name": "power", "range_db": 400}}
    kwargs = {"n_links": N_LINKS, "episode_length": 2, "action": action}
    row = evaluate("FairPower-v0", [agent], episodes=1, env_kwargs=kwargs).results[0]
    assert row["power"] == pytest.approx(N_LINKS * sent, rel=1e-6, abs=0)


def test_an_object_keeps_what_its_user_gave_or_set_and_gets_the_rest():
    env = gym.make("TinGym/SumRate-v0", scenario="cui-shen-yu")
    (changed := make_policy("itlinq-tuned", m_db=1)).eta = 0.123
    suited, named = PolicyAgent(changed, env).policy, PolicyAgent("itlinq-tuned", env).policy
    assert (suited.m_db, suited.eta, suited.priority) == (1, 0.123, named.priority)
    plain = make_policy("itlinq-tuned")
    assert PolicyAgent(plain, env).policy.eta == named.eta != plain.eta
    assert not PolicyAgent(make_policy("learned-local", capped=False), gym.make("TinGym/Queue-v0")).policy.capped


def test_a_table_names_each_rows_protocol(tmp_path):
    results = evaluate(
        "FairRounds-v0", ["greedy", "pricing"], episodes=1, env_kwargs={"n_links": 3, "episode_length": 2}
    )
    assert "Protocol central: greedy." in str(results) and "Protocol rounds: pricing." in str(results)
    assert results.to_dataframe()["played_protocol"].tolist() == ["central", "rounds"]
    results.save(tmp_path / "a.csv")
    assert [line.split(",")[-1] for line in (tmp_path / "a.csv").read_text().split()[-1:]] == ["rounds"]


@pytest.mark.parametrize(
    "kwargs", [{"protocol": "turns"}, {"protocol": "rounds", "tone_error_db": 3}, {"observation": "local"}], ids=str
)
def test_kwargs_that_no_row_plays_under_are_refused(kwargs):
    with pytest.raises(ValueError, match="no row plays under it"):
        evaluate("Fair-v0", "greedy", env_kwargs=kwargs)


def test_a_misspelt_key_in_a_players_env_kwargs_is_refused():
    for method in ("decide", "predict"):
        player = type("Mine", (), {method: print, "env_kwargs": {"protocol": "rounds", "rounds": 1}})
        with pytest.raises(ValueError, match="did you mean 'n_rounds'"):
            evaluate("Fair-v0", player)


def test_a_scheduler_pays_a_round_for_each_link_under_any_protocol():
    from tin_gym.envs import Protocol

    assert make_settings(protocol=Protocol, n_links=7).rounds == 7


def test_a_misspelt_option_of_a_wrapper_names_the_wrappers_own():
    with pytest.raises(ValueError, match=r"'ntaps'.*starts.*own options are scheduler, n_taps"):
        make_policy("predictive", ntaps=3)
