"""Kernels are cached until something that they depend on changes, and trouble with the cache never stops a run."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from tests.support.toy_kernels import EXPECTED, results
from tin_gym._numba import kernel_sources
from tin_gym._numba.kernel_cache import KernelCache
from tin_gym._numba.kernel_sources import checksum_of

PACKAGE = Path(__file__).parents[2] / "tin_gym"


def hits(kernel):
    return sum(kernel.stats.cache_hits.values())


KERNELS = "direct", "through_module", "with_intrinsic", "joined", "alone"
EDITS = {
    "its own source": ("return x + 1.0", "return x + 2.0", {"alone"}),
    "a kernel part that a callee calls": ("x * SCALE", "x / SCALE", {"direct", "through_module", "joined"}),
    "a number": ("SCALE = 2.0", "SCALE = 3.0", {"direct", "through_module", "joined"}),
    "an array": ("[0.0, 0.5]", "[0.0, 0.25]", {"direct", "through_module", "joined"}),
    "a default argument": ("place=1", "place=0", {"direct", "through_module", "joined"}),
    "an enum's member": ("SECOND = 2", "SECOND = 3", {"through_module"}),
    "a decorator": ("@kernel\ndef shifted", "@fused_kernel\ndef shifted", {"direct", "through_module", "joined"}),
    "the code behind an intrinsic": ("builder.fmul", "builder.fdiv", {"with_intrinsic"}),
    "other code": ("UNUSED = 1", "UNUSED = 2\n\n# Every line below moves.\n", set()),
}


@pytest.mark.parametrize(("old", "new", "outdated"), EDITS.values(), ids=EDITS)
def test_an_edit_outdates_just_the_kernels_that_depend_on_it(toy, old, new, outdated):
    module = toy.load()
    before = {name: checksum_of(getattr(module, name)) for name in KERNELS}
    toy.edit(old, new)
    module = toy.load()
    assert {name for name in KERNELS if checksum_of(getattr(module, name)) != before[name]} == outdated


def test_a_kernel_is_loaded_until_its_callee_is_edited(toy):
    assert results(toy.load()) == EXPECTED
    module = toy.load()
    assert results(module) == EXPECTED and hits(module.direct) == hits(module.joined) == 1
    toy.edit("SCALE = 2.0", "SCALE = 3.0")
    module = toy.load()
    assert results(module) == [3.5, 3.5] and hits(module.direct) == hits(module.joined) == 0
    assert len(toy.cache_files()) == 2  # The outdated files were replaced.


def test_closures_over_different_kernels_are_kept_apart(toy):
    for _ in range(2):
        module = toy.load()
        assert (module.joined(1.0), module.join(module.alone)(1.0)) == (2.5, 2.0)


def test_named_tuples_with_the_same_types_are_told_apart(toy):
    module = toy.load()
    assert module.first(module.Pair(low=1.0, high=2.0)) == 1.0
    toy.edit('"low high"', '"high low"')
    module = toy.load()
    assert module.first(module.Pair(low=1.0, high=2.0)) == 1.0


def test_code_that_was_edited_after_its_import_is_not_cached(toy, monkeypatch):
    module = toy.load()
    monkeypatch.setattr(kernel_sources, "_STARTED", os.stat(module.__file__).st_mtime - 1e-3)
    toy.edit("return x + 1.0", "return x + 2.0")
    assert module.alone(1.0) == 2.0 and toy.cache_files() == []


DAMAGES = {
    "cut off": lambda stored: stored[: len(stored) // 2],
    "empty": lambda stored: b"",
    "one bit": lambda stored: stored[:2000] + bytes([stored[2000] ^ 1]) + stored[2001:],
    "noise": lambda stored: np.random.default_rng(0).bytes(len(stored)),
}


@pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)
def test_a_damaged_file_is_replaced(toy, damage):
    toy.load().alone(1.0)
    [file] = toy.cache_files()
    file.write_bytes(damage(file.read_bytes()))
    for expected_hits in (0, 1):
        kernel = toy.load().alone
        assert kernel(1.0) == 2.0 and hits(kernel) == expected_hits


def test_a_full_disk_leaves_no_file(toy):
    kernel, limits = toy.load().alone, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1024, limits[1]))  # Files can be made, but a longer write fails.
    try:
        result = kernel(1.0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == 2.0 and toy.cache_files() == []


def test_a_cache_folder_may_vanish(toy):
    kernel = toy.load().alone
    shutil.rmtree(kernel.stats.cache_path)
    assert kernel(1.0) == 2.0


def test_a_dispatcher_without_a_place_for_a_cache_is_left_alone():
    def dispatcher():
        pass

    KernelCache.install(dispatcher)
    assert vars(dispatcher) == {}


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


def test_a_kernel_that_was_compiled_for_debugging_is_not_loaded_otherwise(toy, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_BOUNDSCHECK", "1")
        numba.config.reload_config()
        toy.load().alone(1.0)
    numba.config.reload_config()
    for expected in (0, 1):
        module = toy.load()
        assert module.alone(1.0) == 2.0 and hits(module.alone) == expected


@pytest.mark.parametrize("decorator", ["numba.extending.register_jitable", "numba.vectorize(['f8(f8)'])"])
def test_a_users_helper_sees_the_present_value_of_its_constant(decorator, toy, monkeypatch):
    helper = f"import os, numba\nPRICE = float(os.environ['PRICE'])\n@{decorator}\ndef cost(x):\n    return PRICE * x"
    toy.edit("return x + 1.0", f"return cost(x)\n{helper}")
    for price in (1.0, 5.0):
        monkeypatch.setenv("PRICE", str(price))
        assert toy.load().alone(2.0) == 2.0 * price


def test_a_users_overload_sees_the_present_value_of_its_constant(toy, monkeypatch):
    helper = (
        "import os, numba.extending\nPRICE = float(os.environ['PRICE'])\ndef cost(x): ...\n"
        "numba.extending.overload(cost)(lambda x: lambda x: PRICE * x)"
    )
    toy.edit("return x + 1.0", f"return cost(x)\n{helper}")
    for price in (1.0, 5.0):
        monkeypatch.setenv("PRICE", str(price))
        assert toy.load().alone(2.0) == 2.0 * price


def test_a_users_intrinsic_sees_the_present_value_of_its_constant(toy, monkeypatch):
    helper = (
        "import os, numba.extending\nPRICE = float(os.environ['PRICE'])\n@numba.extending.intrinsic\ndef price(_):\n"
        "    return numba.float64(), lambda context, *_: context.get_constant(numba.float64, PRICE)"
    )
    toy.edit("return x + 1.0", f"return x * price()\n{helper}")
    for price in (1.0, 5.0):
        monkeypatch.setenv("PRICE", str(price))
        assert toy.load().alone(2.0) == 2.0 * price
