"""Random streams.

Every network of a run has a 64-bit key, which follows from the seed, the split and the network's
number. The layout, fading and arrivals all derive from the key, so no policy can disturb them.
The key's two lowest bits hold the split, so training can never draw a test key.

Kernels draw from a key with SplitMix64 (Steele, Lea and Flood, 2014): a NumPy generator takes longer
to seed than a small network takes to draw, and cannot be stored in a batch of state.
"""

import enum
import math

import numpy as np

from tin_gym._numba.compile import kernel
from tin_gym._support import checks
from tin_gym._support.types import Floats, Ints, Keys

SPLITS = ("train", "validation", "test")
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Purpose(enum.IntEnum):
    """What a generator is used for. Under one key, each purpose has an independent generator."""

    NETWORK = 0
    FADING = 1
    MOBILITY = 2
    KNOWLEDGE = 3
    TRAFFIC = 4
    EFFECTS = 5


def root_of(seed: int | None) -> np.uint64:
    """Return the start of a seed's sequence of keys. None gives fresh entropy."""
    entropy = None if seed is None else checks.integer("seed", seed)
    return np.uint64(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])


def spread_seed(*numbers: int) -> int:
    """Return a seed that is far from the one for any other numbers.

    A vector env gives env n the seed plus n, so runs with nearby seeds would share networks.
    """
    entropy = [checks.integer("seed", number) for number in numbers]
    return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])


def split_code(split: str) -> int:
    """Return the number of a split's name in `SPLITS`."""
    return SPLITS.index(checks.one_of("split", split, SPLITS))


def generator(key: np.uint64, purpose: Purpose, band: int = 0) -> np.random.Generator:
    """Return a key's NumPy generator for one purpose and band, for the parts that are written in plain Python."""
    high, low = divmod(int(key), 2**32)  # NumPy would take three times as long to cut the key into these words.
    return np.random.default_rng(np.array([purpose, low, high, band] if high else [purpose, low, band], np.uint32))


@kernel
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def network_keys(roots: Keys, numbers: Ints, split: int) -> Keys:
    """Return the key of network `numbers[n]` in the sequence that starts at `roots[n]`, for each n."""
    keys = np.empty(len(roots), np.uint64)
    for row in range(len(roots)):
        bits = _mix(roots[row] + np.uint64(3 * numbers[row] + split) * _GOLDEN)
        keys[row] = (bits << np.uint64(2)) | np.uint64(split)
    return keys


@kernel
def subkey(key: np.uint64, number: int) -> np.uint64:
    """Return one of many keys under a key. Their draws are independent of its own and of each other's."""
    return _mix(_mix(~key) + np.uint64(number + 1) * _GOLDEN)


@kernel
def uniform(key: np.uint64, position: int) -> float:
    """Return the key's draw at `position`, strictly between 0 and 1."""
    bits = _mix(key + np.uint64(position + 1) * _GOLDEN)
    return (float(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def normal(key: np.uint64, position: int) -> float:
    """Return a standard normal number from the draws at `position` and the next (Box-Muller)."""
    radius = math.sqrt(-2.0 * math.log(uniform(key, position)))
    return radius * math.cos(2.0 * math.pi * uniform(key, position + 1))


@kernel
def stream_draws(keys: Keys, stream: int, count: int, is_normal: bool) -> Floats:
    """Return [keys, count], the first uniform or normal numbers of each key's subkey with the number `stream`."""
    drawn = np.empty((len(keys), count))
    for env in range(len(keys)):
        key = subkey(keys[env], stream)
        for place in range(count):
            drawn[env, place] = normal(key, 2 * place) if is_normal else uniform(key, place)
    return drawn
