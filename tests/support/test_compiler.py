"""The quick compiler, what happens when Numba changes under it, and the notice that kernels are compiling."""

import io
import logging
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from tests.support.toy_kernels import EXPECTED, results
from tin_gym._numba import compile_notice
from tin_gym._numba.compile import kernel


@pytest.mark.skipif(numba.version_info.short < (0, 62), reason="it falls back, which only makes compiling slower")
def test_this_numba_needs_no_fallback(toy, caplog):
    with caplog.at_level(logging.DEBUG, "tin_gym"):
        module = toy.load()
        assert results(module) == EXPECTED
    assert [message for message in caplog.messages if "is not loaded" not in message] == []
    assert module.shifted.signatures == []  # It has no machine code of its own until Python calls it.
    assert module.shifted(1.0) == 2.5


def test_a_users_function_may_call_a_kernel_or_be_joined(toy):
    shifted = toy.load().shifted
    assert numba.njit(lambda x: shifted(x))(1.0) == numba.njit(lambda f, x: f(x))(shifted, 1.0) == 2.5
    own = numba.njit(lambda x: min(x, 0.5))
    assert toy.load().join(own)(1.0) == own(1.0) == 0.5


def shuffle(table, cube, row, column):
    table[row, column] = cube[-1, row, np.uint32(1)] + 0.75
    cube[0, column, row] = table[0][column] * 2
    kept = table[row]
    kept[-1] = True
    return table[column, row], cube[1, column, 0], kept


@pytest.mark.parametrize(
    "table", [np.arange(12.0).reshape(3, 4), np.arange(12, dtype=np.int32).reshape(4, 3).T], ids=["C", "Fortran"]
)
def test_indexing_equals_numpy(toy, table):
    compiled, cube = kernel(shuffle), np.arange(60, dtype=np.float32).reshape(3, 4, 5)
    for row, column in ((1, 2), (-1, 0), (2, -3), (-3, -1)):
        ours, numpys = (table.copy("K"), cube.copy()), (table.copy("K"), cube.copy())
        np.testing.assert_equal(compiled(*ours, row, column), shuffle(*numpys, row, column))
        np.testing.assert_equal(ours, numpys)
        assert sys.getrefcount(ours[0]) == sys.getrefcount(numpys[0])


def test_a_called_kernel_may_print(toy, capsys):
    for _ in ("compiled", "cached"):
        toy.load().call_shout(1.5)
        assert capsys.readouterr().out == "1.5\n"


def test_a_mistake_in_a_kernel_gets_numbas_message(toy):
    with pytest.raises(TypingError, match="no_such_field"):
        toy.load().mistaken(1.0)


@pytest.mark.parametrize(
    "name",
    [
        "numba.core.caching.FunctionCache",
        "numba.core.compiler.CompileResult._reduce",
        "numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._find_referenced_environments",
        "numba.core.codegen.CPUCodegen.magic_tuple",
        "tin_gym._numba.compiler.event",  # Numba itself needs its events.
        "llvmlite.binding.create_new_function_pass_manager",
        "tin_gym._numba.compiler._CalleeCompiler.define_pipelines",  # As if Numba no longer called it.
        "tin_gym._numba.compiler._Kernel.type_in_kernels",
    ],
)
def test_kernels_run_without_a_private_name(toy, monkeypatch, name):
    monkeypatch.delattr(name)
    assert [toy.load().direct(1.0) for _ in ("compiled", "cached")] == EXPECTED


@pytest.mark.slow
def test_an_env_runs_if_the_quick_compiler_cannot_be_imported(tmp_path, monkeypatch):
    script = """
import sys, numba.core.codegen
if sys.argv[1] == "changed":
    del numba.core.codegen.JITCodeLibrary
import gymnasium as gym
env = gym.make("tin_gym:TinGym/Fair-v0")
env.reset(seed=0)
print(env.step([1] * 16)[1], "tin_gym._numba.compiler" in sys.modules)
"""

    def run(numba_is):
        done = subprocess.run([sys.executable, "-c", script, numba_is], check=True, capture_output=True, text=True)
        reward, is_imported = done.stdout.split()
        return float(reward), is_imported

    usual, _ = run("as usual")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert run("changed") == (pytest.approx(usual, rel=1e-12), "False")


class Terminal(io.StringIO):
    def isatty(self):
        return True


Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


@pytest.mark.parametrize(("stream", "is_told"), [(Terminal, True), (Notebook, True), (io.StringIO, False)])
def test_a_person_is_told_once_and_only_when_kernels_compile(toy, monkeypatch, stream, is_told):
    def printed():
        compile_notice._print_notice.cache_clear()
        monkeypatch.setattr(sys, "stderr", stream())
        module = toy.load()
        module.alone(1.0), module.with_intrinsic(1.0)
        return sys.stderr.getvalue()

    assert printed() == (f"{compile_notice.NOTICE}\n" if is_told else "")
    assert printed() == ""


def test_kernels_compile_without_a_standard_error(toy, monkeypatch):
    compile_notice._print_notice.cache_clear()
    monkeypatch.setattr(sys, "stderr", None)
    assert toy.load().alone(1.0) == 2.0
