"""An error names the part that raised it, and keeps its type."""

import numpy as np
import pytest

from tin_gym import evaluate, make_policy
from tin_gym.bench.running.plan import bench_settings
from tin_gym.tasks import Outcome

SMALL = {"n_links": 4, "episode_length": 4}


def fail(*arguments):
    raise ZeroDivisionError("bug")


def broken(kind, method, code=fail, **kwargs):
    """The env kwargs with a subclass of the usual part, in which one method is replaced."""
    part = getattr(bench_settings("Fair-v0", {**SMALL, **kwargs}), kind)
    subclass = type("Mine", (type(part),), {method: lambda self, *arguments: code(*arguments)})
    return {**kwargs, kind: subclass if kind in ("task", "protocol") else subclass()}


class Process:
    """Traffic or a channel effect, whose process is another object."""

    def __init__(self, code):
        self.code = code

    def start(self, *arguments):
        return type("Running", (), {"draw": self.code, "advance": self.code})()


class Unstartable:
    def start(self, *arguments):
        fail()


def on_observations(observation):
    return np.ones(4, int)


RAISING = [
    ("task", lambda: broken("task", "advance")),
    ("task", lambda: broken("task", "advance", protocol="turns")),
    ("task", lambda: broken("task", "measures")),
    ("task", lambda: broken("task", "first_weights")),
    ("reward", lambda: {"reward": fail}),
    ("observation", lambda: broken("observation", "encode")),
    ("action", lambda: broken("action", "decode")),
    ("protocol", lambda: broken("protocol", "step")),
    ("channel effect", lambda: {"channel_effects": [Process(fail)]}),
    ("channel effect", lambda: {"fading": Unstartable()}),
    ("channel effect", lambda: {"mobility": Process(fail)}),
    ("scenario", lambda: {"scenario": lambda rng, n_links: fail()}),
    ("traffic", lambda: {"task": "queue", "traffic": Process(fail)}),
    ("traffic", lambda: {"task": "queue", "traffic": Unstartable()}),
]
RETURNING_NONSENSE = [
    ("task", lambda: broken("task", "advance", lambda slot: Outcome(-1 - slot.weights, slot.rates))),
    ("task", lambda: broken("task", "measures", lambda episode: {})),
    ("reward", lambda: {"reward": lambda slot: slot.rates * np.nan}),
    ("action", lambda: broken("action", "decode", lambda actions, gain: 2 * actions)),
    ("channel effect", lambda: {"channel_effects": [Process(lambda self: -np.ones((4, 4)))]}),
    ("scenario", lambda: {"scenario": lambda rng, n_links: "nothing"}),
    ("traffic", lambda: {"task": "queue", "traffic": Process(lambda self, n_slots: np.ones(3))}),
]


@pytest.mark.parametrize(
    ("error", "part", "kwargs"),
    [*((ZeroDivisionError, *case) for case in RAISING), *((ValueError, *case) for case in RETURNING_NONSENSE)],
)
def test_a_part_of_the_env_is_named_and_not_the_policy(error, part, kwargs):
    kwargs = {**SMALL, **kwargs()}
    player = (lambda observation: 1) if kwargs.get("protocol") == "turns" else on_observations
    with pytest.raises(error, match=f"^the {part} failed in episode 0 of 'p': "):
        evaluate("Fair-v0", {"p": player}, episodes=1, env_kwargs=kwargs)


def test_a_failing_bound_is_the_tasks():
    with pytest.raises(ZeroDivisionError, match="the task failed in episode 0 of the optimum: bug"):
        evaluate("Fair-v0", "tdma", episodes=1, env_kwargs={**SMALL, **broken("task", "bound")})


@pytest.mark.parametrize(
    ("env", "policy"),
    [
        ("Fair-v0", lambda network, weights: {}["key"]),
        ("Fair-v0", lambda network, weights: make_policy("itlinq").allocate(network, -weights)),
        ("Fair-v0", lambda network, weights: np.full(4, np.nan)),
        ("Fair-v0", lambda observation: np.full(4, 7)),
        ("Fair-v0", lambda observation: np.ones(3)),
        ("FairTurns-v0", lambda observation: 7),
        ("FairPower-v0", lambda observation: np.full(4, np.nan)),
        ("Fair-v0", type("Mine", (), {"allocate": fail, "reset": fail})),
    ],
)
def test_a_policy_answers_for_its_code_and_its_actions(env, policy):
    with pytest.raises((ValueError, KeyError, ZeroDivisionError), match="the policy 'p' failed in episode 0"):
        evaluate(env, {"p": policy}, episodes=1, env_kwargs=SMALL)


def test_an_error_with_fields_of_its_own_keeps_them_and_gets_a_note(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        evaluate("Fair-v0", "tdma", env_kwargs={**SMALL, "reward": lambda slot: (tmp_path / "none").read_text()})
    assert caught.value.errno == 2 and caught.value.__notes__ == ["the reward failed in episode 0 of 'tdma'"]
