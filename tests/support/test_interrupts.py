"""Ctrl-C in a kernel, or while one loads, ends in KeyboardInterrupt."""

import gc
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numba
import numpy as np
import pytest

import tin_gym
from tests.support.ctrl_c import ctrl_c, press_in_calls  # noqa: F401
from tin_gym._numba.compile import kernel
from tin_gym._numba.kernel_cache import KernelCache
from tin_gym._support.interrupts import ctrl_c_held
from tin_gym.envs.registration import BUILTIN_ENVS

pytestmark = pytest.mark.usefixtures("ctrl_c")

# A timer's signal has the handler of Ctrl-C, so it arrives at moments that no test could choose.
STORM = """
import random, signal, gymnasium as gym, tin_gym
signal.signal(signal.SIGALRM, signal.default_int_handler)
envs = gym.make_vec("TinGym/V2X-v0", 64, n_links=32)
first, _ = envs.reset(seed=0)
random.seed(0)
for _ in range(200):
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(0.001, 0.02))
        for _ in range(1000):
            envs.reset(seed=0)
        raise SystemExit("a Ctrl-C was lost")
    except KeyboardInterrupt:
        pass
assert (envs.reset(seed=0)[0] == first).all()
"""


def test_a_held_ctrl_c_comes_at_the_end_of_the_outer_block():
    reached = []
    with pytest.raises(KeyboardInterrupt), ctrl_c_held() as presses:
        with ctrl_c_held():
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
        reached.append(len(presses))
    assert reached == [1] and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_kernel_finishes_loading_first_and_loads_in_any_thread(monkeypatch):
    @kernel
    def doubled(value):
        return 2 * value

    press_in_calls(monkeypatch, KernelCache, "_load", {1})
    with pytest.raises(KeyboardInterrupt):
        doubled(1)
    assert len(doubled.signatures) == 1 and doubled(2) == 4
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(doubled, 1.5).result() == 3


@pytest.mark.parametrize("env_id", BUILTIN_ENVS)
def test_no_kernel_runs_python_to_return_an_array(env_id):
    """Numba does not check that call, so a KeyboardInterrupt in it would crash the process."""
    env, called = gym.make(env_id), set()
    for profile in (None, lambda frame, event, _: called.add(frame.f_code.co_name)):
        sys.setprofile(profile)
        try:
            env.reset(seed=0)
            env.step(env.action_space.sample())
        finally:
            sys.setprofile(None)
    assert "reset" in called and "_numba_unpickle" not in called


def test_no_kernel_returns_a_named_tuple_within_a_tuple():
    tin_gym.evaluate("V2X-v0", "sensing", episodes=1)
    kernels = [one for one in gc.get_objects() if issubclass(type(one), numba.core.dispatcher.Dispatcher)]
    returned = [signature.return_type for one in kernels for signature in one.nopython_signatures]
    members = [member for kind in returned if isinstance(kind, numba.types.BaseTuple) for member in kind]
    assert members and not any(isinstance(member, numba.types.BaseNamedTuple) for member in members)


def test_ctrl_c_that_another_error_wraps_is_no_failure_of_a_policy():
    def wrapping(network, weights):
        raise SystemError("a kernel returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(tin_gym.bench.Interrupted):
        tin_gym.sweep("SumRate-v0", [wrapping, lambda network, weights: np.ones(2)], {"n_links": [2]}, episodes=1)


@pytest.mark.slow
def test_ctrl_c_in_the_midst_of_kernels_does_no_harm():
    subprocess.run([sys.executable, "-c", STORM], check=True)
