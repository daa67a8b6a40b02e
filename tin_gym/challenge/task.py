"""One task of the challenge, as an entry meets it."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from tin_gym._support import checks, limits
from tin_gym.bench.running.journal import Journal
from tin_gym.bench.running.plan import plan_for
from tin_gym.bench.running.run import Run
from tin_gym.challenge.rules import ROW_RULES, RandomChoice
from tin_gym.envs.adapters.base import Adapter
from tin_gym.envs.adapters.link_rows import LinkRows
from tin_gym.envs.adapters.single import TinEnv
from tin_gym.envs.adapters.vector import TinVectorEnv
from tin_gym.envs.interface import spaces_of
from tin_gym.envs.registration import registered_kwargs
from tin_gym.policies import make_policy

TESTS = "usual", "shifted"
VALIDATION = "validation"
_EPISODES = {"usual": 128, "shifted": 128, VALIDATION: 32}
_SEED = 2027
_CREDIT = "balanced"


class Played(NamedTuple):
    """How a player did in one of the `TESTS`, or on the validation networks."""

    scores: list[float]  #: Each episode's.
    mean_return: float
    knowledge: str


@dataclasses.dataclass(frozen=True)
class ChallengeTask:
    """What `train(task, seed)` gets. One agent plays each link: it sees a flat Box, and returns a Discrete action.

    Attributes:
        name: The task's name in the challenge.
        tests: What it tests, in words.
        env: The ID of its env.
        kwargs: The env's kwargs.
        shift: The kwargs that the shifted test changes.
        discount: A discount that suits it, from one of the agent's steps to the next.
        rule: The name and the options of the rule that scores 1.
        budget: How many decisions of a link an entry may train on.
    """

    name: str
    tests: str
    env: str
    kwargs: Mapping[str, Any]
    shift: Mapping[str, Any]
    discount: float
    rule: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    budget: int = 1_000_000
    on_make: Callable[[Adapter], None] | None = dataclasses.field(default=None, repr=False)
    on_record: Callable[[Any], None] | None = dataclasses.field(default=None, repr=False)

    def make(self, n_rows: int = 1, api: str = "gymnasium") -> Any:
        """Make envs on training networks, with a row for each link that decides in a step.

        Args:
            n_rows: The least number of rows. Where all links act at once, it is rounded up to whole networks.
            api: `"gymnasium"` for a vector env, `"sb3"` for a `VecEnv` that records its returns, or `"pettingzoo"`
                for one network whose links are the agents.
        """
        settings, kwargs = self._sample.settings, dict(self.kwargs)
        at_once, n_links = settings.all_links_act, settings.n_links
        n_envs = -(-checks.integer("n_rows", n_rows, 1, limits.MAX_ENVS) // (n_links if at_once else 1))
        envs: Any
        if checks.one_of("api", api, ("gymnasium", "sb3", "pettingzoo")) == "gymnasium":
            kwargs |= {"independent_seeds": True, "credit": _CREDIT if at_once else None}
            adapter: Adapter = TinVectorEnv(n_envs, **registered_kwargs(self.env) | kwargs)
            envs = LinkRows(adapter) if at_once else adapter  # type: ignore[arg-type]
        elif api == "sb3":
            from tin_gym.envs.sb3 import TinLinkVecEnv, TinVecEnv

            make = functools.partial(TinLinkVecEnv, credit=_CREDIT) if at_once else TinVecEnv
            adapter = make(self.env, n_envs, independent_seeds=True, **kwargs)
            envs = checks.import_extra("stable_baselines3.common.vec_env", "train").VecMonitor(adapter)
        else:
            from tin_gym.envs.multi_agent import TinAECEnv, TinParallelEnv

            if n_rows > n_links:
                raise ValueError(f"a PettingZoo env is one network of {n_links} links; call make() once for each")
            envs = adapter = (
                TinParallelEnv(self.env, credit=_CREDIT, **kwargs) if at_once else TinAECEnv(self.env, **kwargs)
            )
        if self.on_make:
            self.on_make(adapter)
        return envs

    def record(self, agent: Any) -> None:
        """Add the agent's score on validation networks to the learning curve. That costs nothing of the budget."""
        if self.on_record is None:
            raise ValueError("record() has no effect outside challenge.run; score the agent with play()")
        self.on_record(agent)

    def play(self, agent: Any, test: str = VALIDATION, episodes: int | None = None) -> Played:
        """Score anything that `evaluate` takes, on the validation networks or in the `"usual"` or `"shifted"` test."""
        if self.on_record is not None:
            raise ValueError("an entry may not score itself beside its budget; use record() for the learning curve")
        checks.one_of("test", test, _EPISODES)
        kwargs = {**self.kwargs, **(self.shift if test == "shifted" else {})}
        kwargs["split"] = VALIDATION if test == VALIDATION else "test"
        plan = plan_for(self.env, {"agent": agent}, episodes=episodes or _EPISODES[test], seed=_SEED, env_kwargs=kwargs)
        (row,) = Run(plan, Journal(None)).play().results
        if len(row["episode_scores"]) > 1:
            raise ValueError("an entry must return one agent, and not several")
        return Played(row["episode_scores"][0], row["return"], row["knowledge"])

    @property
    def is_of_delays(self) -> bool:
        """Whether the score is minus a delay."""
        return bool(self._sample.settings.task.bench_defaults.score_is_cost)

    def random_player(self) -> Any:
        """The player that scores 0."""
        return RandomChoice(int(spaces_of(self._sample.settings)[1].n))  # type: ignore[attr-defined]

    def rule_player(self) -> Any:
        """The player that scores 1."""
        options = dict(self.rule)
        name = options.pop("name")
        if name in ROW_RULES:
            return ROW_RULES[name](self._sample.observation_names, **options)
        return make_policy(name, **options)

    @functools.cached_property
    def _sample(self) -> TinEnv:
        return TinEnv(**registered_kwargs(self.env) | dict(self.kwargs))
