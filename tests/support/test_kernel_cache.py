import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "tin_gym"


@pytest.fixture
def install(tmp_path):
    """A folder with a copy of the package, and no cache."""
    shutil.copytree(PACKAGE, tmp_path / "tin_gym", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def run(script, folder, **variables):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    done = subprocess.run([sys.executable, "-B", "-c", script], cwd=folder, env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.mark.slow
def test_an_edit_to_the_package_recompiles_only_the_kernels_that_depend_on_it(install):
    script = """
import gymnasium as gym, tin_gym.channels.scenarios as scenarios, tin_gym._support.streams as streams
env = gym.make("TinGym/Fair-v0").unwrapped
env.reset(seed=0), env.step([1] * 16)
kernels = scenarios._drop_links, streams.network_keys
print(env.network.tx_positions_m[0, 0], *(sum(kernel.stats.cache_hits.values()) for kernel in kernels))
"""
    place, *hits = run(script, install)
    assert hits == ["0", "0"] and run(script, install) == [place, "1", "1"]
    streams = install / "tin_gym" / "_support" / "streams.py"
    streams.write_text(streams.read_text().replace("2.0**-52", "2.0**-53"))
    assert run(script, install) == [str(float(place) / 2), "0", "1"]


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache_still_runs(install):
    # Root may write anywhere, so files stand where the cache folders would go.
    for package in (install / "tin_gym").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (install / "home").touch()
    script = "import gymnasium as gym; env = gym.make('tin_gym:TinGym/Fair-v0'); env.reset(); env.step([1] * 16)"
    script += "; from tin_gym import rates; print(rates.__file__, rates.fill_sinrs.stats.cache_path)"
    printed = run(script, install, HOME=str(install / "home"), XDG_CACHE_HOME=str(install / "home"))
    assert printed == [str(install / "tin_gym" / "rates.py"), "None"]
