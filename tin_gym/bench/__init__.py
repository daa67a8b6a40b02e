"""Comparing policies: paired evaluation, sweeps, the named suites and the certified optimum."""

from tin_gym.bench.evaluation import Interrupted, evaluate
from tin_gym.bench.results import Results, load_results
from tin_gym.bench.rollouts import rollout
from tin_gym.bench.running.ray_cluster import loopback_cluster
from tin_gym.bench.suites import evaluate_suite
from tin_gym.bench.sweeps import sweep
from tin_gym.tasks.optimum import Optimum, certified_optimum

__all__ = [
    "Interrupted",
    "Optimum",
    "Results",
    "certified_optimum",
    "evaluate",
    "evaluate_suite",
    "load_results",
    "loopback_cluster",
    "rollout",
    "sweep",
]
