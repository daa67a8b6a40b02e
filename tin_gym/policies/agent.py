"""A policy in the role of an RL agent."""

import contextlib
import copy
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

from tin_gym._support.types import Floats
from tin_gym.network import Network
from tin_gym.policies.base import Policy, RememberingPolicy, Turn, decides_on_views, is_policy
from tin_gym.policies.registry import make_policy

_scoring: ContextVar[bool] = ContextVar("scoring", default=False)


@contextlib.contextmanager
def scoring_an_agent() -> Iterator[None]:
    """Within the block, observations come from the benchmark's env and not from any `PolicyAgent`'s own."""
    token = _scoring.set(True)
    try:
        yield
    finally:
        _scoring.reset(token)


def power_at_turn(policy: Any, network: Network, weights: Floats, turn: Turn) -> Floats:
    """Ask a policy that has `take_turn` for the deciding link's power. The other links' entries are zero."""
    own = np.asarray(policy.take_turn(network, weights, turn))
    return np.where(np.arange(len(weights)) == turn.link, own[:, None] if own.ndim else own, 0.0)


class PolicyAgent:
    """Gives a policy Stable-Baselines3's `predict`, so that `evaluate_policy(agent, env)` runs it.

    It ignores the observation, which holds gains only to float32 precision, and reads the env itself.

    Where links take turns, the LinQ rules and `greedy` test the next link against those before it, whoever chose them.
    A `decide` policy whose `env_kwargs` name a protocol is also asked in every step. Any other policy plans a slot
    once, and plays the plan out. A reference policy that remembers the last slot is copied for each env, and forgets
    it where `episode_start` says so.

    Args:
        policy: A `Policy`, or the name of one.
        env: The env that it acts in: a single one, the native vector env, or any `VecEnv` of Stable-Baselines3.
    """

    def __init__(self, policy: Policy | str, env: Any) -> None:
        self.policy: Any = make_policy(policy, **_options_in(env, policy)) if isinstance(policy, str) else policy
        if isinstance(policy, str) and not is_policy(self.policy):
            raise ValueError(f"{policy!r} is an agent already; call make_policy({policy!r}).predict on the links' rows")
        self.env = env
        self._plans: dict[int, tuple[Network, Floats, Floats]] = {}
        self._batch_plans: dict[int, Floats] = {}
        self._copies: dict[int, Any] = {}

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The policy's action for the env as it is now, and `state` as it was given."""
        if _scoring.get():
            raise ValueError("a PolicyAgent inside it reads its own env, not the benchmark's; pass the policy itself")
        env = self.env.unwrapped
        if not (hasattr(env, "action_for") or hasattr(env, "env_method")):
            raise ValueError("PolicyAgent needs the native vector env; call make_vec without vectorization_mode")
        powers = self._decided(env) if self._asks_decide(env) else self._allocated(env, episode_start)
        if hasattr(env, "networks"):
            return env.action_for(powers), state
        if hasattr(env, "network"):
            action, space = env.action_for(powers[0]), self.env.observation_space
            if isinstance(observation, dict):
                name = next(iter(observation))
                observation, space = observation[name], space[name]
            # evaluate_policy wraps a single env in a batch of one.
            return (np.array([action]) if np.ndim(observation) > len(space.shape) else action), state
        rows, rows_per_env = range(env.num_envs), getattr(env, "rows_per_env", 1)
        return np.array([env.env_method("action_for", powers[n // rows_per_env], indices=[n])[0] for n in rows]), state

    def _asks_decide(self, env: Any) -> bool:
        """A policy that has both methods is asked through `decide` only under its own protocol."""
        if not (decides_on_views(self.policy) and hasattr(self.policy, "allocate")):
            return decides_on_views(self.policy)
        protocol = env.protocol_name if hasattr(type(env), "protocol_name") else env.get_attr("protocol_name")[0]
        return bool(protocol == self.policy.env_kwargs["protocol"])

    def _decided(self, env: Any) -> list[Floats]:
        """Each network's powers. A VecEnv of single envs has a view for each, and each gets a copy of the policy."""
        views, powers = [env.view] if hasattr(type(env), "view") else env.get_attr("view"), []
        for number, view in enumerate(views):
            if len(views) > 1 and number not in self._copies:
                self._copies[number] = copy.deepcopy(self.policy)
            plan, is_due = self._batch_plans.get(number), view.step == 0
            if plan is None or "protocol" in getattr(self.policy, "env_kwargs", ()):
                plan = np.array(self._copies.get(number, self.policy).decide(view), np.float64)
            elif is_due.any():
                plan[is_due] = np.asarray(self._copies.get(number, self.policy).decide(view))[is_due]
            self._batch_plans[number] = plan
            powers += list(plan)
        return powers

    def _allocated(self, env: Any, episode_start: Any) -> list[Floats]:
        rows_per_env = getattr(env, "rows_per_env", 1)
        for row in np.flatnonzero(False if episode_start is None else episode_start).tolist():
            if started := self._copies.get(row // rows_per_env):
                started.forget()
        if hasattr(env, "networks"):
            columns = [env.networks, env.weights, env.turns, env.steps_in_slot]
        elif hasattr(env, "network"):
            columns = [[env.network], [env.weights], [env.turn], env.steps_in_slot]
        else:
            firsts = range(0, env.num_envs, rows_per_env)
            columns = [env.get_attr(name, firsts) for name in ("network", "weights", "turn", "steps_in_slot")]
        return [self._power(row, *situation) for row, situation in enumerate(zip(*columns, strict=True))]

    def _power(self, row: int, network: Network, weights: Floats, turn: Turn | None, steps_in_slot: int) -> Floats:
        policy = self.policy
        if isinstance(policy, RememberingPolicy):
            policy = self._copies[row] = self._copies.get(row) or policy.twin()
        if turn is not None and hasattr(policy, "take_turn"):
            return power_at_turn(policy, network, weights, turn)
        plan = self._plans.get(row) if steps_in_slot else None
        if plan is None or plan[0] != network or (plan[1] != weights).any():
            plan = self._plans[row] = network, weights, policy.allocate(network, weights.copy())
        return plan[2]


def _options_in(env: Any, name: str) -> dict[str, Any]:
    """The options that the env gives the named policy."""
    inner = getattr(env, "unwrapped", env)
    if not hasattr(inner, "policy_options") and getattr(inner, "envs", None):  # Single envs, side by side.
        inner = inner.envs[0].unwrapped
    return inner.policy_options(name) if hasattr(inner, "policy_options") else {}
