import pytest

from tests.support.toy_kernels import Toy


@pytest.fixture
def toy(tmp_path, monkeypatch):
    return Toy(tmp_path, monkeypatch)
