"""How often the benchmark's 95% intervals hold the true value, by simulation.

The population is 2000 validation episodes of two real policies. A trial draws a few of them, and gives one policy
training seeds that scale its scores by 5%, with a further 2% of noise in each episode.
"""

import numpy as np

import tin_gym
from tin_gym.bench.statistics.intervals import Design, Estimate

TASKS = {"Fair-v0": {"episode_length": 100}, "SumRate-v0": {}, "Queue-v0": {"episode_length": 100}}
SIZES = [(1, 3), (1, 5), (1, 32), (2, 3), (2, 32), (3, 3), (3, 32), (5, 10)]
POPULATION, TRIALS = 2000, 4000


def coverage(ours: np.ndarray, theirs: np.ndarray, n_seeds: int, n_episodes: int) -> np.ndarray:
    """The shares of trials in which the intervals of the score, the difference and the ratio hold the true value."""
    rng, design, hits = np.random.default_rng(0), Design.independent(n_episodes), []
    truths = ours.mean(), ours.mean() - theirs.mean(), ours.mean() / theirs.mean()
    for _ in range(TRIALS):
        episodes = rng.integers(len(ours), size=(1, n_episodes))
        luck = rng.normal(0, 0.05, (n_seeds, 1)) + rng.normal(0, 0.02, (n_seeds, n_episodes))
        agent = Estimate.mean(ours[episodes] * (1 + luck * (n_seeds > 1)), design, "agent")
        rival = Estimate.mean(theirs[episodes], design, "rival")
        intervals = [figure.interval() for figure in (agent, agent - rival, agent / rival)]
        hits.append([low <= truth <= high for (low, high), truth in zip(intervals, truths, strict=True)])
    return np.mean(hits, axis=0)


if __name__ == "__main__":
    print("| Seeds, episodes |", " | ".join(f"{seeds}, {episodes}" for seeds, episodes in SIZES), "|")
    for env, kwargs in TASKS.items():
        request = {"episodes": POPULATION, "env_kwargs": {**kwargs, "split": "validation"}}
        rows = tin_gym.evaluate(env, ["greedy", "flashlinq"], **request).results
        scores = [np.array(row["episode_scores"][0]) for row in rows]
        print(f"| {env} |", " | ".join(f"{coverage(*scores, *size).min():.1%}" for size in SIZES), "|", flush=True)
