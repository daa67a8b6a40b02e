"""The trainers of the shipped turn and rounds agents resume after Ctrl-C."""

import signal
from argparse import Namespace

import pytest
from numpy.testing import assert_equal

from resuming import finish, start_or_resume
from rounds_training import RoundsRecipe, RoundsTraining
from tests.support.ctrl_c import ctrl_c  # noqa: F401
from turn_training.recipe import LocalRecipe, LocalTraining

ROUNDS = RoundsRecipe(n_rounds=1, n_units=8, width=8, imitation_updates=2, updates=2, generations=2)
LOCAL = LocalRecipe(rounds=3, updates=2, hidden=(8, 8))


@pytest.mark.slow
@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize(
    ("kind", "recipe", "result"),
    [(RoundsTraining, ROUNDS, lambda one: one.layers), (LocalTraining, LOCAL, lambda one: list(one.agent()))],
)
def test_ctrl_c_within_every_step_changes_nothing(kind, recipe, result, tmp_path, monkeypatch):
    whole, step = kind(recipe), kind.step
    for _ in range(whole.n_steps):
        whole.step()
    monkeypatch.setattr(kind, "step", lambda self: signal.raise_signal(signal.SIGINT) or step(self))
    for done in range(whole.n_steps + 1):
        training, path = start_or_resume(kind(recipe), Namespace(out=tmp_path, resume=done > 0), "")
        assert training.done == done
        if done < whole.n_steps:
            with pytest.raises(KeyboardInterrupt):
                finish(training, path)
    assert_equal(result(training), result(whole))


def test_a_stopped_run_is_unpickled_only_on_request_and_for_its_own_recipe(tmp_path):
    training = RoundsTraining(RoundsRecipe())
    with pytest.raises(ValueError, match="holds no stopped run"):
        start_or_resume(training, Namespace(out=tmp_path, resume=True), "")
    finish(training, tmp_path / "agent.safetensors")
    with pytest.raises(ValueError, match="add --resume"):
        start_or_resume(training, Namespace(out=tmp_path, resume=False), "")
    with pytest.raises(ValueError, match=r"seed=0.*repeat that"):
        start_or_resume(RoundsTraining(RoundsRecipe(seed=1)), Namespace(out=tmp_path, resume=True), "")
