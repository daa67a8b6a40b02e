"""A fixture for tests that call `train_sb3`, whose tiny runs would spend most of their time on validation and plots."""

import pytest

from tin_gym.learn import curve

EPISODES = 2


@pytest.fixture
def quick_runs(monkeypatch):
    """Validate on a few short episodes, and do not plot the curve."""
    monkeypatch.setattr(curve, "_EPISODES", EPISODES)
    monkeypatch.setattr(curve, "_SLOTS", 12)
    monkeypatch.setattr(curve.Curve, "draw", lambda self: None)
