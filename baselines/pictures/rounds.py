"""Draw docs/rounds.png: the tones and the data of one real slot of `learned-rounds`."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

import tin_gym
from tin_gym._support import charts

SLOTS_BEFORE, LEAST_DB = 105, -40.0

policy = tin_gym.make_policy("learned-rounds")
env = gym.make("TinGym/Fair-v0", split="validation", **policy.env_kwargs).unwrapped
agent, n_steps = tin_gym.PolicyAgent(policy, env), policy.n_rounds + 1
observation, _ = env.reset(seed=0)
for _ in range(SLOTS_BEFORE * n_steps):
    observation, *_ = env.step(agent.predict(observation)[0])
network, weights = env.network, env.weights

figure, panels = charts.panels(1, n_steps, 2.7, 3.1)
colours = ScalarMappable(Normalize(LEAST_DB, 0.0), "viridis_r")
for step, axes in enumerate(panels, 1):
    observation, *_ = env.step(agent.predict(observation)[0])
    power = env.view.tones.power[0]
    for tx, rx, level_db in zip(
        network.tx_positions_m, network.rx_positions_m, 10 * np.log10(power + 1e-30), strict=True
    ):
        is_shown = level_db > LEAST_DB
        style = {"color": colours.to_rgba(level_db), "linewidth": 2.4} if is_shown else {"color": "0.8", "linewidth": 1}
        axes.plot(*np.transpose([tx, rx]), **style)
        axes.plot(*tx, "o", markersize=6 if is_shown else 3, **style)
    axes.set_title(f"Round {step}: tones" if step < n_steps else "Then the data", fontsize=11)
    axes.set_xlabel(f"weighted sum rate: {weights @ network.rates(power):.0f}")
    axes.set(aspect="equal", xticks=[], yticks=[])
figure.colorbar(colours, ax=panels, shrink=0.75, pad=0.01, label="power (dB)")
charts.save(figure, Path(__file__).parents[2] / "docs" / "rounds.png")
