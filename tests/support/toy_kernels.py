"""Small modules of kernels, which a test can edit and import again as a new process would."""

import importlib
import linecache
import math
import sys
from pathlib import Path

import numba

from tin_gym._numba import kernel_sources

CALLEES = """
import numpy as np
from tin_gym._numba.compile import fused_kernel, kernel, kernel_part
UNUSED = 1
SCALE = 2.0
SHIFTS = np.array([0.0, 0.5])
@kernel_part
def scaled(x):
    return x * SCALE
@kernel
def shifted(x, place=1):
    copy = np.empty(1)
    copy[0] = max(x, 0.0)
    return scaled(copy[0]) + SHIFTS[place]
"""
CHOICES = """
import enum
class Choice(enum.IntEnum):
    SECOND = 2
"""
OPERATORS = """
from numba.extending import intrinsic
def multiply(builder, a, b):
    return builder.fmul(a, b)
@intrinsic
def squared(typing_context, x):
    return x(x), lambda context, builder, signature, values: multiply(builder, values[0], values[0])
"""
CALLERS = """
import collections
import toy_callees
from tin_gym._numba.compile import joined_kernel, kernel
from toy_callees import shifted
from toy_choices import Choice
from toy_operators import squared
Pair = collections.namedtuple("Pair", "low high")
@kernel
def direct(x):
    return shifted(x)
@kernel
def through_module(x):
    return toy_callees.shifted(x) + Choice.SECOND.value
@kernel
def with_intrinsic(x):
    return squared(x)
@kernel
def alone(x):
    return x + 1.0
@kernel
def first(pair):
    return pair.low
def join(part):
    @joined_kernel
    def joined(x):
        return part(x)
    return joined
joined = join(shifted)
@kernel
def shout(x):
    print(x)
@kernel
def call_shout(x):
    shout(x)
@kernel
def mistaken(x):
    return shifted(x.no_such_field)
"""
SOURCES = {"toy_callees": CALLEES, "toy_choices": CHOICES, "toy_operators": OPERATORS, "toy_callers": CALLERS}
EXPECTED = [2.5, 2.5]


def results(module):
    return [module.direct(1.0), module.joined(1.0)]


class Toy:
    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = Path(folder), monkeypatch
        for name, source in SOURCES.items():
            (self.folder / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        monkeypatch.setattr(kernel_sources, "_STARTED", math.inf)
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(self.folder / "cache"))
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(self.folder / "cache"))

    def load(self):
        linecache.clearcache()
        for name in SOURCES:
            self._monkeypatch.delitem(sys.modules, name, raising=False)
        return importlib.import_module("toy_callers")

    def edit(self, old, new):
        [file] = [file for file in self.folder.glob("*.py") if old in file.read_text()]
        file.write_text(file.read_text().replace(old, new))

    def cache_files(self):
        return list(self.folder.glob("cache/*/*"))
