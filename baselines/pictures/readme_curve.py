"""Train the README's agent on three seeds, and draw docs/readme-curve.png from its scores on validation networks."""

from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

import tin_gym
from tin_gym._support import charts

RIVALS = {"flashlinq": "FlashLinQ", "itlinq+": "ITLinQ+"}
SCORED_ROLLOUTS = (0, 1, 2, 3, 5, 8, 12, 18, 26, 36)


def shares(policies: list) -> list[float]:
    results = tin_gym.evaluate("TinGym/Fair-v0", policies, episodes=16, env_kwargs={"split": "validation"})
    return [row["share"] for row in results.results]


class Curve(BaseCallback):
    def _on_training_start(self) -> None:
        self.points = []

    def _on_rollout_start(self) -> None:
        if self.num_timesteps // self.model.n_steps in SCORED_ROLLOUTS:
            self._on_training_end()

    def _on_training_end(self) -> None:
        self.points.append((self.num_timesteps, *shares([self.model])))

    def _on_step(self) -> bool:
        return True


torch.set_num_threads(1)
figure, (axes,) = charts.panels(1, 1, 7.2, 2.9)
for seed in range(3):
    curve = Curve()
    PPO("MlpPolicy", "tin_gym:TinGym/FairTurns-v0", seed=seed).learn(100_000, curve)
    axes.plot(*np.transpose(curve.points), **charts.line_style(0), label=None if seed else "PPO, three seeds")
    print(seed, [(steps, round(share, 3)) for steps, share in curve.points], flush=True)
for place, (name, share) in enumerate(zip(RIVALS.values(), shares(list(RIVALS)), strict=True), 1):
    axes.axhline(share, **{**charts.line_style(place), "linestyle": "--"}, label=name)
axes.set_ylim(0.0, 1.0)
axes.xaxis.set_major_formatter(charts.SHORT_COUNTS)
axes.legend(frameon=False, loc="lower right")
charts.label(axes, "Fair, on 16 validation networks of 16 links", "training steps", "share of the optimum")
charts.save(figure, Path(__file__).parents[2] / "docs" / "readme-curve.png")
