"""Random problems that are drawn once for all policies, because drawing one takes longer than most decisions."""

import pytest
from hypothesis import given

from tests.strategies import banded_problems, problems


def drawn(strategy):
    examples = []

    @given(strategy)
    def collect(example):
        examples.append(example)

    collect()
    assert len(examples) >= 40
    return examples


@pytest.fixture(scope="session")
def one_band_examples():
    return drawn(problems())


@pytest.fixture(scope="session")
def banded_examples():
    return drawn(banded_problems())
