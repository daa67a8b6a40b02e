"""Users' observations and actions, under every protocol and adapter."""

import copy
import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import tin_gym
from tests.envs.helpers import random_actions, started
from tin_gym.cellular import CellularObservation
from tin_gym.envs.actions import BinaryAction, LevelsAction, PowerAction
from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv
from tin_gym.envs.observations import DelayedObservation, FlatObservation, LocalObservation
from tin_gym.envs.protocols import TurnObservation
from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv

FAIR = "TinGym/Fair-v0"
PROTOCOLS = ["central", "turns", "simultaneous", "probing"]
HABITS = {"observation": "mean-rate", "action": {"name": "duty-cycle", "max_slots": 2}, "n_links": 3}


class OwnRows:
    """Each link's number and weight."""

    def space(self, n_links):
        return gym.spaces.Box(0.0, np.inf, (n_links, 2), np.float32)

    def encode(self, view):
        return np.stack(np.broadcast_arrays(np.arange(view.weights.shape[1]), view.weights), -1).astype(np.float32)


class DictRows:
    """A row as wide as the network, in a dict."""

    def space(self, n_links):
        return gym.spaces.Dict(own=OwnRows().space(n_links), paths=gym.spaces.Box(0.0, np.inf, (n_links, n_links)))

    def encode(self, view):
        return {"own": OwnRows().encode(view), "paths": view.gain.astype(np.float32)}


class Pairs:
    """A link's action is two numbers, whose product is its power."""

    power_control = True

    def space(self, n_links):
        return gym.spaces.Box(0.0, 1.0, (n_links, 2), np.float32)

    def decode(self, action, gain):
        return action[:, :, 0] * action[:, :, 1]

    def encode(self, power, gain):
        return np.stack([power, np.ones(power.shape)], axis=-1)


def literal_habits(central_kwargs, seed, n_slots):
    """Every link asks to send in every slot. Yields each slot's powers and the rows that follow it."""
    env, mean = started(FAIR, seed, n_links=3, **central_kwargs).unwrapped, np.zeros(3)
    for slot in range(n_slots):
        power = np.full(3, float(slot % 3 != 2))
        rates = env.step(power)[4]["rates"]
        mean = 0.9 * mean + 0.1 * rates
        yield power, np.column_stack([env.weights / 30, rates / 10, mean / 10])


@pytest.mark.parametrize("n_bands", [1, 2])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_stateful_parts_follow_a_literal_version_in_a_single_env(protocol, n_bands, examples):
    env = started(FAIR, 5, protocol=protocol, n_bands=n_bands, **HABITS).unwrapped
    for seed in (5, 6):  # The second episode starts with a new memory.
        env.reset(seed=seed)
        for power, rows in literal_habits({"n_bands": n_bands}, seed, 7):
            for _ in range({"turns": 3, "probing": 2}.get(protocol, 1)):
                seen, *_, info = env.step(np.ones(env.action_space.shape, int))
            assert_equal(np.atleast_2d(info["power"])[0], power)
            assert_allclose(seen, rows[env.turn.link] if protocol == "turns" else rows, rtol=1e-6)
        env = pickle.loads(pickle.dumps(env))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_env_of_a_batch_has_its_own_memory(protocol, examples):
    kwargs = {"protocol": protocol, "episode_length": 4, **HABITS}
    ours, theirs = gym.make_vec(FAIR, 3, **kwargs), gym.make_vec(FAIR, 3, "sync", **kwargs)
    assert_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    for step, action in enumerate(random_actions(ours.action_space, 40)):
        action = action | (step % 4 != 0)
        assert_equal(ours.step(action)[:4], theirs.step(action)[:4])
        if step in (0, 6):  # In the middle of a slot, where a slot has several steps.
            masks = [{"reset_mask": np.array([False, step == 0, step == 6])} for _ in range(2)]
            assert_equal(ours.reset(options=masks[0])[0], theirs.reset(options=masks[1])[0])


@pytest.mark.parametrize("protocol", ["simultaneous", "probing"])
def test_links_that_act_at_once_get_their_rows_in_both_adapters(protocol, examples):
    links, rows_env = (
        TinParallelEnv(FAIR, protocol=protocol, **HABITS),
        TinLinkVecEnv(FAIR, 2, protocol=protocol, **HABITS),
    )
    links.reset(seed=0), rows_env.seed(0), rows_env.reset()
    for power, rows in literal_habits({}, 0, 5):
        for _ in range(1 + (protocol == "probing")):
            seen, _, _, _, infos = links.step(dict.fromkeys(links.agents, 1))
            flat = rows_env.step(np.ones(6, int))[0]
        assert_allclose([list(seen.values()), flat[:3]], [rows, rows], rtol=1e-6)
        assert [info["power"] for info in infos.values()] == power.tolist()


def test_in_turns_the_deciding_links_row_is_shown():
    links, envs = (
        TinAECEnv(observation=OwnRows(), n_links=4),
        TinVecEnv("FairTurns-v0", 2, observation=OwnRows(), n_links=4),
    )
    links.reset(seed=0), envs.seed(0)
    seen = envs.reset()
    for _ in range(9):
        link = int(links.agent_selection.removeprefix("link_"))
        assert_allclose([links.last()[0], seen[0]], [[link, links.weights[link]]] * 2, rtol=1e-6)
        assert seen[1, 0] == envs.get_attr("turn")[1].link
        links.step(1)
        seen = envs.step(np.ones(2, int))[0]


@pytest.mark.parametrize("protocol", ["turns", "simultaneous"])
def test_rows_may_be_a_dict_and_actions_may_have_several_numbers(protocol):
    kwargs = {"observation": DictRows(), "action": Pairs(), "n_links": 3, "episode_length": 4, "protocol": protocol}
    envs, links = (TinVecEnv, TinAECEnv) if protocol == "turns" else (TinLinkVecEnv, TinParallelEnv)
    envs, links = envs(FAIR, 2, **kwargs), links(FAIR, **kwargs)
    assert envs.observation_space["paths"].shape == (3,) and envs.action_space == links.action_space("link_0")
    envs.seed(0), links.reset(seed=0)
    seen, action = envs.reset(), np.array([[0.5, 0.25]], np.float32)
    assert_allclose(seen["paths"][0], links.network.gain[int(seen["own"][0, 0])], rtol=1e-6)
    for _ in range(3):
        infos = envs.step(np.tile(action, (envs.num_envs, 1, 1)))[3]
        links.step(action if protocol == "turns" else dict.fromkeys(links.agents, action))
    assert np.all(infos[0]["power"] == 0.125) and links.view.last_power.tolist() == [[0.125] * 3]
    row = tin_gym.evaluate(FAIR, lambda seen: action, episodes=2, env_kwargs=kwargs).results[0]
    assert row["power"] == 0.375


@pytest.mark.parametrize(
    ("env_id", "kind", "base", "kwargs"),
    [
        ("Cellular-v0", "observation", CellularObservation, {}),
        ("Cellular-v0", "observation", CellularObservation, {"n_bands": 2}),
        ("FairTurns-v0", "observation", TurnObservation, {"n_bands": 2}),
        ("FairTurns-v0", "observation", LocalObservation, {"n_bands": 2}),
        ("Fair-v0", "observation", FlatObservation, {}),
        ("Fair-v0", "observation", FlatObservation, {"n_bands": 2}),
        ("Queue-v0", "observation", DelayedObservation, {"protocol": "simultaneous", "n_bands": 2}),
        ("FairTurns-v0", "observation", TurnObservation, {}),
        ("Fair-v0", "action", PowerAction, {}),
        ("FairTurns-v0", "action", PowerAction, {"n_bands": 2}),
        ("FairTurns-v0", "action", LevelsAction, {}),
        ("Fair-v0", "action", BinaryAction, {"n_bands": 2, "protocol": "simultaneous"}),
    ],
)
def test_a_subclass_of_ours_runs_and_its_own_method_is_never_skipped(env_id, kind, base, kwargs):
    method = "encode" if kind == "observation" else "decode"
    halved = type("Halved", (base,), {method: lambda self, *arguments: getattr(base, method)(self, *arguments) / 2})
    ours, plain, half = (
        started(f"TinGym/{env_id}", n_links=4, **kwargs, **{kind: one()}).unwrapped
        for one in (base, type("Plain", (base,), {}), halved)
    )
    for action in random_actions(ours.action_space, 4 if kind == "action" else 9):
        expected, found = ours.step(action), half.step(action)
        assert_equal(plain.step(action), expected)
        if kind == "observation":
            assert_equal(found[0], expected[0] / 2)
        elif "Turns" in env_id or not ours.view.slot[0] > 1:  # Later, the two envs' weights differ.
            assert_equal(found[4]["power"], expected[4]["power"] / 2)


class Honest(OwnRows):
    knowledge = "measurements"


class Searching(LocalObservation):
    def encode(self, view):
        return super().encode(view)


class Renamed(DelayedObservation):
    def space(self, n_links):
        return super().space(n_links)


class Peeking(BinaryAction):
    def decode(self, action, gain):
        return super().decode(action, gain)


@pytest.mark.parametrize(
    ("protocol", "parts", "expected"),
    [
        ("simultaneous", {"observation": OwnRows()}, "everything"),
        ("turns", {"observation": OwnRows()}, "everything"),
        ("simultaneous", {"observation": Honest()}, "measurements"),
        ("turns", {"observation": Honest()}, "signalling"),
        ("probing", {"observation": Honest()}, "signalling"),
        ("simultaneous", {"observation": "local"}, "signalling"),
        ("simultaneous", {"observation": Searching()}, "everything"),
        ("simultaneous", {"observation": Renamed()}, "measurements"),
        ("simultaneous", {"action": Peeking()}, "everything"),
        ("simultaneous", {"action": "duty-cycle", "observation": "mean-rate"}, "measurements"),
    ],
)
def test_an_agent_knows_the_most_that_any_of_its_parts_does(protocol, parts, expected, examples):
    kwargs = {"protocol": protocol, "n_links": 2, "episode_length": 2, **parts}
    assert tin_gym.evaluate(FAIR, lambda row: 1, episodes=1, env_kwargs=kwargs).results[0]["knowledge"] == expected


@dataclass(frozen=True)
class Counting(OwnRows):
    """Changes its memory in place, and raises once after it has."""

    failures: list

    def first_memory(self, view):
        return {"count": np.zeros(len(view.slot))}

    def remember(self, view):
        view.memory["count"] += 1
        if view.slot[0] == 2 and self.failures:
            raise self.failures.pop()
        return view.memory

    def encode(self, view):
        return super().encode(view) * 0 + view.memory["count"][:, None, None].astype(np.float32)


def test_a_failed_step_leaves_the_memory_as_it_was():
    env = started(FAIR, n_links=2, observation=Counting([ZeroDivisionError()])).unwrapped
    assert env.step([1, 1])[0][0, 0] == 1
    with pytest.raises(ZeroDivisionError):
        env.step([1, 1])
    assert [one.step([1, 1])[0][0, 0] for one in (copy.deepcopy(env), env, env)] == [2, 2, 3]


def part(base, **members):
    return type("Odd", (base,), members)()


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"observation": part(OwnRows, space=lambda self, n: gym.spaces.Box(0, 1, (n,)))}, r"shape \(16, n\)"),
        ({"observation": OwnRows(), "n_bands": 2}, "give it a method on_bands"),
        ({"observation": part(OwnRows, first_memory=lambda self, view: {})}, "must define remember"),
        (
            {"observation": part(OwnRows, first_memory=lambda self, view: [], remember=lambda self, view: [])},
            "a dict of arrays",
        ),
        (
            {"observation": part(OwnRows, first_memory=lambda self, view: {}, remember=lambda self, view: vars(view))},
            "a dict of arrays",
        ),
        ({"action": part(Pairs, space=lambda self, n: gym.spaces.Box(0, 1, (n + 1,)))}, "for a central scheduler"),
        ({"action": part(Pairs, decode=lambda self, action, gain: action.sum(axis=2) + 1)}, "at most 1"),
    ],
)
def test_bad_parts(kwargs, message):
    with pytest.raises(ValueError, match=message):
        env = started(FAIR, protocol="simultaneous", **kwargs).unwrapped
        env.step(np.ones(env.action_space.shape))


@pytest.mark.parametrize("register", [tin_gym.register_observation, tin_gym.register_action])
def test_names_are_checked(register):
    with pytest.raises(ValueError, match="already registered"):
        register("sidelink", OwnRows)
    with pytest.raises(ValueError, match="not an instance"):
        register("mine", OwnRows())
