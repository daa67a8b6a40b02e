"""Comparing policies on the same seeded episodes."""

from collections.abc import Mapping, Sequence
from typing import Any

from tin_gym._support.files import PathLike
from tin_gym.bench.results import Results
from tin_gym.bench.running.env_objects import request_of
from tin_gym.bench.running.plan import bench_settings, plan_for, refuse_unused
from tin_gym.bench.running.run import Interrupted, Progress, Run, check_workers, journal_for

__all__ = ["Interrupted", "Progress", "bench_settings", "evaluate"]

HEADLINE_ENV = "TinGym/FairPower-v0"
HEADLINE_EPISODES = 5


def evaluate(
    env: Any = HEADLINE_ENV,
    policies: Any = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    baseline: str | None = None,
    loads: Sequence[float] = (),
    jobs: int = 1,
    ray: str | None = None,
    journal: PathLike | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    reuse: bool = False,
    deterministic: bool | None = None,
) -> Results:
    """Run every policy on the same episodes of an env, drawn from its test networks, and compare them.

    Args:
        env: A registered ID, or a single, vector or Stable-Baselines3 env. Of an env, only the kwargs and the length
            of episodes count: it is not stepped. A wrapper that does more than check or record is refused.
        policies: One policy or a list of them. Each is a name such as `"itlinq+(eta=0.8)"`, `"module:factory"`, the
            path of a trained agent, a policy object, a function `f(network, weights)` that returns powers, a
            Stable-Baselines3 model or a function from an observation to an action. An agent plays under the protocol,
            observation and action that it was trained with. A dict gives each row a label, and a list as its value is
            one agent's training seeds. By default, the task's usual policies run.
        episodes: How many episodes each policy plays. By default each given network is played once; with none
            given, the task's usual number, or 200 if an episode has one slot.
        seed: Chooses the episodes.
        env_kwargs: As for `gym.make`. Pass `split="validation"` while tuning. Of your own networks, all run unless
            you name a split.
        baseline: The label of the policy that the others are paired with. By default it is the first.
        loads: For Queue tasks, further loads at which to measure the delay, for the report's chart.
        jobs: How many local processes run the episodes. The numbers do not depend on it.
        ray: The address of a Ray cluster to run on instead, as `"HOST:PORT"` or `"auto"`.
        journal: A file that keeps finished episodes. A later run with the same file reuses those of built-in
            policies and agent files, if the settings, the files and the software are unchanged. Episodes in which
            your own code takes part, as the policy or as a part of the env, run again.
        progress: Is called with the task's name, the number of episodes done and their total.
        fresh: Whether to run all episodes again, whatever the journal holds.
        reuse: Whether to reuse the episodes of your own code too. A policy is then known by its label, name,
            options and data, so pass this only if its code, its globals and the files that it reads have not changed.
        deterministic: True scores the agents' likeliest actions, and False their sampled ones. By default each agent
            has its own setting.

    Returns:
        The results, with a row for each policy. Printing them shows the table.

    Raises:
        Interrupted: On Ctrl-C. It holds the results so far.
    """
    name, env, all_kwargs = request_of(env, env_kwargs)
    plan = plan_for(
        env,
        policies,
        episodes=episodes,
        seed=seed,
        env_kwargs=all_kwargs,
        baseline=baseline,
        loads=loads,
        name=name,
        deterministic=deterministic,
    )
    refuse_unused([plan], env_kwargs or {}, deterministic)
    check_workers(jobs, ray)
    return Run(plan, journal_for([plan], journal, fresh, reuse)).play(jobs, ray, progress)
