import importlib
import os
import sys
import types
from pathlib import Path

import pytest
from hypothesis import settings

# Small matrices gain nothing from threads, and the suite runs in parallel processes.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_dir():
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference data is not beside this checkout")
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """For property-based tests, whose examples cannot each have a `tmp_path`."""
    return tmp_path_factory.mktemp("files")


@pytest.fixture
def examples(monkeypatch):
    """Imports the modules of docs/example_package as a user would, and takes their names back afterwards."""
    import gymnasium as gym

    from tin_gym._support import registry

    folder = Path(__file__).parents[1] / "docs" / "example_package"
    monkeypatch.syspath_prepend(folder)
    registries = [gym.registry, *registry._registries]
    before = [set(names) for names in registries]
    modules = {path.stem: importlib.import_module(path.stem) for path in folder.glob("*.py")}
    yield types.SimpleNamespace(**modules)
    for names, kept in zip(registries, before, strict=True):
        for name in names.keys() - kept:
            del names[name]
    for name in modules:
        del sys.modules[name]
