"""A run's learning curve: its score on validation networks beside FlashLinQ's, as a file and as a picture."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from tin_gym._support.files import read_versioned_json, write_json
from tin_gym.envs.interface import with_interface
from tin_gym.envs.settings import Settings, make_settings
from tin_gym.learn.recipe import Sb3Recipe
from tin_gym.policies.registry import make_policy
from tin_gym.scoring.play import play

FORMAT, VERSION = "tin-gym-curve", 1
RIVAL = "flashlinq"
_EPISODES = 16
_SLOTS = 100  # With fewer, a weak link may not have had its first turn to send, which makes a fair score 0.
_SEED = 0  # The same networks for every training seed, so that curves compare.
_MAX_MIXED_LINKS = 64  # Larger sizes of a mix would cost more to validate than to train on.
_MAX_PATHS = 2**22


class Curve:
    """Validation draws from no generator that training uses, so it changes nothing that a seed produces."""

    def __init__(self, recipe: Sb3Recipe, folder: Path, n_steps: int) -> None:
        """Goes on from the folder's curve, up to the `n_steps` that its model has taken."""
        self._folder, self._title = folder, f"{recipe.algorithm.upper()} on {recipe.env}"
        largest = max(_MAX_MIXED_LINKS, min(recipe.sizes, default=0))
        sizes = [{"n_links": size} for size in recipe.sizes if size <= largest] or [{}]
        self._settings = [_validation_settings({**recipe.all_env_kwargs, **size}) for size in sizes]
        self._sampled = recipe.protocol == "simultaneous"
        self.points: list[dict[str, Any]] = []
        if n_steps and (folder / "curve.json").exists():
            stored = read_versioned_json(folder / "curve.json", FORMAT, VERSION)
            self.points = [point for point in stored["points"] if point["steps"] <= n_steps]
        central, rival = [with_interface(one, {"protocol": "central"}) for one in self._settings], make_policy(RIVAL)
        self.rival_score = _mean_score([play(rival, one, _SEED, [n]) for one in central for n in _episodes(one)])

    def measure(self, policy: Any, n_steps: int, seconds: float) -> bool:
        """Add a point after `seconds` more of training. Returns whether it is the best so far."""
        played = [play(policy, one, _SEED, _episodes(one), sampled=self._sampled) for one in self._settings]
        score, earlier = _mean_score(played), [point["score"] for point in self.points]
        seconds += self.points[-1]["seconds"] if self.points else 0.0
        self.points.append({"steps": n_steps, "seconds": round(seconds, 2), "score": score})
        return score > max(earlier, default=-np.inf)

    def save(self) -> None:
        content = {"format": FORMAT, "version": VERSION, "rival": RIVAL, "rival_score": self.rival_score}
        write_json(self._folder / "curve.json", {**content, "points": self.points})

    def draw(self) -> None:
        from tin_gym._support import charts

        figure, (axes,) = charts.panels(1, 1, width=6.4, height=4.0)
        steps, scores = (np.array([point[name] for point in self.points]) for name in ("steps", "score"))
        axes.plot(steps, scores, label="agent", **charts.marker_style(0))
        axes.axhline(self.rival_score, label="FlashLinQ", **{**charts.line_style(1), "linestyle": "--"})
        axes.plot(steps[scores.argmax()], scores.max(), "k*", markersize=11, label="best.zip")
        axes.xaxis.set_major_formatter(charts.SHORT_COUNTS)
        axes.legend()
        steps_label = f"env steps ({self.points[-1]['seconds']:.0f} s of training in all)"
        charts.label(axes, self._title, steps_label, "score on validation networks")
        charts.save(figure, self._folder / "curve.png")


def _validation_settings(kwargs: dict[str, Any]) -> Settings:
    settings = with_interface(make_settings(**{**kwargs, "split": "validation"}), {})
    return dataclasses.replace(settings, episode_length=min(settings.episode_length, _SLOTS))


def _episodes(settings: Settings) -> range:
    return range(max(1, min(_EPISODES, _MAX_PATHS // settings.n_links**2)))


def _mean_score(played: list[list[dict[str, Any]]]) -> float:
    return float(np.mean([record["measures"]["score"] for records in played for record in records]))
