"""Draw docs/sweep.png, the figure of the command in docs/benchmarking.md."""

from pathlib import Path

import tin_gym
from tin_gym._support import charts

results = tin_gym.sweep("TinGym/Fair-v0", ["flashlinq", "learned-local"], {"n_links": [8, 16, 32]})
charts.save(results.plot_curves(), Path(__file__).parents[2] / "docs" / "sweep.png", dpi=150)
