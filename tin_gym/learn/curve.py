"""The learning curve of a `train_sb3` run: the agent's score on validation networks, beside FlashLinQ's."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support.files import read_versioned_json, write_json
from tin_gym.envs.interface import with_interface
from tin_gym.envs.settings import Settings, make_settings
from tin_gym.learn.recipe import Sb3Recipe
from tin_gym.policies.registry import make_policy
from tin_gym.scoring.play import episode_scores

FORMAT, VERSION = "tin-gym-curve", 1
RIVAL = "flashlinq"
_EPISODES = 16
_SLOTS = 100  # With fewer, a weak link may not have had its first turn to send, which makes a fair score 0.
_SEED = 0  # The same networks for every training seed, so that curves compare.
_MAX_MIXED_LINKS = 64  # Larger sizes of a mix would cost more to validate than to train on.
_MAX_PATHS = 2**22  # The most gains in one batch of episodes. Large networks get fewer episodes.


class Curve:
    """Scores an agent as it trains, and keeps the scores in its run's folder.

    Validation draws from no generator that training uses, so it does not change the trained agent.
    """

    def __init__(self, recipe: Sb3Recipe, folder: Path, n_steps: int) -> None:
        """Score FlashLinQ. If the model has already taken `n_steps`, also load the folder's points up to that step."""
        self._folder = folder
        self._title = f"{recipe.algorithm.upper()} on {recipe.env}"
        self.networks = "validation" if recipe.holds_out or not recipe.has_own_networks else "training"
        self._settings = _validation_settings(recipe)
        self.rival_score = self._mean_score(make_policy(RIVAL))
        self.points: list[dict[str, Any]] = []
        if n_steps and (folder / "curve.json").exists():
            stored = read_versioned_json(folder / "curve.json", FORMAT, VERSION)
            self.points = [point for point in stored["points"] if point["steps"] <= n_steps]

    def measure(self, policy: Any, n_steps: int, seconds: float) -> bool:
        """Add the score after so many steps and seconds of training, and return whether it is the best so far."""
        score = self._mean_score(policy)
        is_best = score > max((point["score"] for point in self.points), default=-np.inf)
        self.points.append({"steps": n_steps, "seconds": round(seconds, 2), "score": score})
        return is_best

    @property
    def last_step(self) -> int:
        """The step of the last point, or 0."""
        return int(self.points[-1]["steps"]) if self.points else 0

    def save(self) -> None:
        """Write the points to `curve.json`."""
        content = {"format": FORMAT, "version": VERSION, "rival": RIVAL, "rival_score": self.rival_score}
        write_json(self._folder / "curve.json", {**content, "points": self.points})

    def draw(self) -> None:
        """Plot the points in `curve.png`."""
        from tin_gym._support import charts

        figure, (axes,) = charts.panels(1, 1, width=6.4, height=4.0)
        steps = np.array([point["steps"] for point in self.points])
        scores = np.array([point["score"] for point in self.points])
        axes.plot(steps, scores, label="agent", **charts.marker_style(0))
        axes.axhline(self.rival_score, label="FlashLinQ", **{**charts.line_style(1), "linestyle": "--"})
        axes.plot(steps[scores.argmax()], scores.max(), "k*", markersize=11, label="best.zip")
        axes.xaxis.set_major_formatter(charts.SHORT_COUNTS)
        axes.legend()
        steps_label = f"env steps ({self.points[-1]['seconds']:.0f} s of training in all)"
        charts.label(axes, self._title, steps_label, f"score on {self.networks} networks")
        charts.save(figure, self._folder / "curve.png")

    def _mean_score(self, policy: Any) -> float:
        scores = [episode_scores(policy, own, _SEED, _episodes(own)) for own in self._settings]
        return float(np.concatenate(scores).mean())


def _validation_settings(recipe: Sb3Recipe) -> list[Settings]:
    """Return the env settings for each number of links that the recipe is validated on."""
    largest = max(_MAX_MIXED_LINKS, min(recipe.sizes, default=0))
    sizes = [{"n_links": size} for size in recipe.sizes if size <= largest] or [{}]
    found = []
    for size in sizes:
        settings = make_settings(**{**recipe.all_env_kwargs, **recipe.kwargs_for("validation"), **size})
        # Where no networks are held out, the episodes still have the validation split's fading and traffic.
        changes: dict[str, Any] = {"split": "validation", "episode_length": min(settings.episode_length, _SLOTS)}
        found.append(dataclasses.replace(with_interface(settings, {}), **changes))
    return found


def _episodes(settings: Settings) -> range:
    return range(max(1, min(_EPISODES, _MAX_PATHS // settings.n_links**2)))
