"""No state passes between episodes, links or threads."""

import functools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from tests.spies import Spy
from tin_gym import evaluate, rollout
from tin_gym.envs.sb3 import TinVecEnv

SMALL = {"n_links": 4, "episode_length": 8, "utility": "sum"}
CALLS = 0


def row(agent, protocol="central", **options):
    return evaluate("Fair-v0", {"a": agent}, episodes=4, env_kwargs={**SMALL, "protocol": protocol}, **options).row("a")


def first_three(n_calls, observation):
    """Send in the first three slots only. A central observation has 20 entries."""
    return np.full(4 if len(observation) == 20 else (), int(n_calls <= 3))


class Counting:
    n_calls = 0

    def __call__(self, observation):
        self.n_calls += 1
        return first_three(self.n_calls, observation)

    def act(self, observation, unused=None):
        return self(observation)


class Predicting(Counting):
    def predict(self, observation, *_):
        return self(observation), None


class CountingModule(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("n_calls", torch.zeros(()))

    def forward(self, observation, step=1):
        self.n_calls += step
        return first_three(self.n_calls.item(), observation)


def with_list(calls, observation):
    calls.append(1)
    return first_three(len(calls), observation)


@pytest.mark.parametrize("protocol", ["central", "simultaneous"])
@pytest.mark.parametrize(
    "agent",
    [
        Counting(),
        Counting().act,
        Predicting(),
        CountingModule(),
        functools.partial(Counting().act, unused=1),
        functools.partial(CountingModule(), step=1),
        functools.partial(with_list, []),
    ],
)
def test_each_episode_and_link_gets_its_own_copy(agent, protocol):
    assert row(agent, protocol)["power"] == 4 * 3 / 8


@pytest.mark.parametrize(
    "draw",
    [
        functools.partial(np.random.default_rng(0).integers, 2),
        functools.partial(np.random.RandomState(0).randint, 2),
        functools.partial(random.Random(0).randrange, 2),
        functools.partial(torch.randint, 2, (), generator=torch.Generator().manual_seed(0)),
    ],
)
def test_no_two_links_or_episodes_draw_alike_and_a_run_repeats(draw):
    def agent(observation):
        return int(draw())

    def powers(episode):
        frame = rollout(
            "Fair-v0", agent, episode=episode, env_kwargs={**SMALL, "protocol": "simultaneous", "episode_length": 40}
        )
        return frame["power"].to_numpy().reshape(-1, 4).T.tolist()

    assert len({tuple(of_link) for episode in (0, 1) for of_link in powers(episode)}) == 8
    assert powers(0) == powers(0)


def test_what_cannot_be_copied_needs_a_factory_or_a_reset():
    def locked():
        (agent := Counting()).lock = threading.Lock()
        return agent

    with pytest.raises(ValueError, match=r"cannot be copied.*lock.*factory.*reset"):
        row(locked())
    (agent := locked()).reset = lambda seed: setattr(agent, "n_calls", 0)
    assert row(locked)["power"] == row(agent)["power"] == 4 * 3 / 8
    with pytest.raises(ValueError, match="each link needs a copy"):
        row(agent, "simultaneous")


def test_a_torch_module_plays_without_dropout_and_the_users_own_keeps_training():
    dropout = torch.nn.Sequential(torch.nn.Dropout(0.9))
    assert row(lambda observation: dropout(torch.ones(4)).numpy())["power"] == 4 and dropout[0].training


def agents_that_share_state():
    slot, inner, module, order, last = 0, Counting(), CountingModule(), iter(range(1, 99)), np.zeros(1)

    def closure(observation):
        nonlocal slot
        slot += 1
        return first_three(slot, observation)

    def attribute(observation):
        attribute.count += 1
        return first_three(attribute.count, observation)

    def with_global(observation):
        global CALLS
        CALLS += 1
        return first_three(CALLS, observation)

    def array(observation):
        last[0] += 1
        return first_three(last[0], observation)

    class InClass:
        calls = []  # noqa: RUF012

        def __call__(self, observation):
            return with_list(self.calls, observation)

    attribute.count = 0
    return {
        "closure.slot": closure,
        "attribute.count": attribute,
        "CALLS": with_global,
        "array.last": array,
        "InClass.calls": InClass(),
        "inner.n_calls": lambda observation: inner(observation),
        "module.n_calls": lambda observation: module(observation),
        "order": lambda observation: first_three(next(order), observation),
    }


@pytest.mark.parametrize("protocol", ["central", "simultaneous"])
@pytest.mark.parametrize("name", agents_that_share_state())
def test_state_in_closures_globals_and_classes_is_copied_too(name, protocol):
    agent = agents_that_share_state()[name]
    assert row(agent, protocol)["power"] == row(agent, protocol)["power"] == 4 * 3 / 8 and CALLS == 0


def test_the_users_own_class_stays_as_it_was():
    method = Counting.__call__
    row(Counting())
    assert Counting.__call__ is method and method.__globals__ is globals()


def test_a_closure_over_a_model_scores_as_the_model():
    model, layer, rng = PPO("MlpPolicy", TinVecEnv("Fair-v0", **SMALL)), torch.nn.Linear(20, 4), np.random.default_rng()

    def agent(observation):
        layer.eval()(torch.as_tensor(observation) * rng.random())
        return model.predict(observation, deterministic=True)[0]

    assert row(agent)["score"] == row(model)["score"]


def from_every_generator(observation):
    time.sleep(0)  # This lets another thread run.
    return (torch.randint(2, (4,)).numpy() + np.random.randint(2, size=4) + random.getrandbits(1)) % 2


def test_threads_give_the_scores_of_a_sequence_and_leave_the_generators_alone(tmp_path):
    def next_draws():
        return torch.rand(1).item(), np.random.random(), random.random()

    def seed_all():
        return torch.manual_seed(1), np.random.seed(1), random.seed(1)

    def score(case):
        return row(case[0], seed=case[1], deterministic=None if case[0] is from_every_generator else False)[
            "episode_scores"
        ]

    model = PPO("MlpPolicy", TinVecEnv("Fair-v0", **SMALL), seed=0)
    model.save(tmp_path / "a.zip")
    cases = [
        (agent, seed) for seed in (0, 1) for agent in (from_every_generator, model, f"{tmp_path}/a.zip(trusted=true)")
    ]
    in_sequence = list(map(score, cases))
    seed_all()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(score, cases)) == in_sequence
    after = next_draws()
    seed_all()
    assert after == next_draws()


def test_no_agent_is_built_while_another_thread_plays():
    playing, built, overlapped, events = threading.Event(), threading.Event(), Spy(), Spy()
    events += playing, built

    def factory():
        built.set()
        return Predicting()

    class Waiting:
        def predict(self, observation, *_):
            playing, built = events
            if not playing.is_set():
                playing.set()
                overlapped.append(built.wait(0.2))
            return np.ones(4), None

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(row, Waiting())
        assert playing.wait(60) and row(factory)["power"] == 1.5 and first.result()["power"] == 4
    assert overlapped == [False]
