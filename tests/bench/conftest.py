import sys

import pytest


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder on the path, for the modules `mine` and `helper` that a test writes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)
