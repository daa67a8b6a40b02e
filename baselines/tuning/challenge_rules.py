"""Tune each challenge task's rule on validation networks, and compare it with the other rules that fit the task.

With --write, the tuned options replace those in tin_gym/challenge/rules.json.
"""

import argparse
import dataclasses
import json
from pathlib import Path

import numpy as np

from tin_gym import challenge
from tin_gym.challenge.statistics import share_of

RULES = Path(challenge.__file__).with_name("rules.json")
EPISODES = 192
# The first step of the search in each option. The factors of `threshold` all have that of "bias".
STEPS = {
    "threshold": {"bias": 0.15},
    "power-law-pricing": {
        "harm": 0.15,
        "damping": 0.05,
        "least_db": 6,
        "weight_exponent": 0.2,
        "price_exponent": 0.06,
        "margin": 0.5,
    },
    "noisy-response": {"harm": 0.2, "noise": 0.06, "loyalty": 0.25, "silence": 0.15},
    "best-response": {"chance": 0.07, "harm": 0.2},
    "beam-response": {"harm": 0.15, "boldness": 0.08, "silence": 0.1},
    "paced": {"chance": 0.07, "harm": 0.2, "most_behind": 0.3},
}
# The rules of the package that know no more than the agent, in its actions.
OTHERS = {
    "turns": ["greedy-tuned", "flashlinq-tuned", "itlinq-tuned", "itlinq+-tuned"],
    "queue": ["turn-greedy", "greedy-tuned", "flashlinq-tuned"],
    "min-rate": ["greedy-tuned", "arrears(scheduler=greedy)", "flashlinq-tuned"],
    "stale": ["greedy-tuned", "predictive(scheduler=itlinq-tuned)", "predictive(scheduler=greedy-tuned)"],
    "battery": ["battery-pricing", "battery-pricing(price=0.7)", "battery-pricing(price=1.3)", "greedy-tuned", "tdma"],
    "beams": ["all-on", "greedy-tuned", "flashlinq-tuned"],
    "rounds": ["pricing", "power-law-pricing", "flashlinq-parallel"],
    "at-once": ["best-response(n_levels=1)", "neighbour-rule", "random-access-tuned"],
    "v2x": ["best-response(n_levels=3, step_db=10)", "sensing"],
    "cellular": ["best-response(n_levels=3, step_db=10)", "sensing"],
}


def tuned(task: challenge.ChallengeTask, generations: int, episodes: int) -> dict:
    """The rule's options after a search by the cross-entropy method."""
    steps, rng = STEPS[task.rule["name"]], np.random.default_rng(0)
    names = [name for name in task.rule if name in steps or (name != "name" and "bias" in steps)]
    mean, spread = (
        np.array([task.rule[n] for n in names], float),
        np.array([steps.get(n, steps.get("bias")) for n in names]),
    )
    first = task.play(task.rule_player(), episodes=episodes).scores

    def with_values(values: np.ndarray) -> dict:
        return {**task.rule, **dict(zip(names, values.round(3).tolist(), strict=True))}

    def value(values: np.ndarray) -> float:
        try:
            player = dataclasses.replace(task, rule=with_values(values)).rule_player()
        except ValueError:  # An option has left its range.
            return -np.inf
        return share_of(task.play(player, episodes=episodes).scores, first, task.is_of_delays)

    for _ in range(generations):
        tried = mean + spread * rng.standard_normal((2 + 3 * len(names), len(names)))
        best = tried[np.argsort([-value(one) for one in tried])[: 1 + len(tried) // 5]]
        mean, spread = best.mean(axis=0), 0.6 * spread + 0.4 * np.sqrt(((best - mean) ** 2).mean(axis=0))
    return with_values(mean) if value(mean) > 1.0 else dict(task.rule)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(challenge.TASKS))
    parser.add_argument("--generations", type=int, default=12)
    parser.add_argument("--episodes", type=int, default=64, help="for each try; the comparison has more")
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    for name in args.tasks:
        task = challenge.TASKS[name]
        task = dataclasses.replace(task, rule=tuned(task, args.generations, args.episodes))
        if args.write:
            RULES.write_text(json.dumps(json.loads(RULES.read_text()) | {name: task.rule}, indent=1) + "\n")
        players = {"the rule": task.rule_player(), "random": task.random_player()} | {one: one for one in OTHERS[name]}
        played = {label: task.play(player, episodes=EPISODES) for label, player in players.items()}
        print(name, task.rule)
        for label, one in played.items():
            share = share_of(one.scores, played["the rule"].scores, task.is_of_delays)
            print(
                f"    {label:45} score {np.mean(one.scores):7.3f}  share {share:.3f}  return {one.mean_return:8.2f}",
                flush=True,
            )
