"""The actions: how one link's random choice is drawn, and the powers that it stands for."""

import math

import numpy as np

from tests.literal.radio import linear

SIDELINK_LEVELS_DB = [0, 15 - 23, 5 - 23, -100 - 23]


def n_levels_of(action):
    return action.get("n_levels", 8 if action["name"] == "levels" else 2)


def n_choices_of(action, n_bands):
    if action["name"] == "sidelink":
        return n_bands * len(action.get("levels_db", SIDELINK_LEVELS_DB))
    return 1 + n_bands * (n_levels_of(action) - 1)


def random_choice(rng, action, n_bands):
    """One link's action. Powers reach beyond both ends of their scale, and are mostly loud enough to interfere."""
    if action["name"] != "power":
        return int(rng.integers(n_choices_of(action, n_bands)))
    low, high = (-1.3, -0.9) if rng.random() < 0.25 else (0.0, 1.1)
    return rng.uniform(low, high, n_bands).astype(np.float32)


def joint_action(action, n_bands, choices):
    """All links' choices as one action."""
    if action["name"] == "discrete":
        return sum(choice * n_choices_of(action, n_bands) ** link for link, choice in enumerate(choices))
    return np.ravel(choices)


def power_of(action, choice, n_bands, largest_gain):
    """One link's share of full power on each band. The default power scale reaches 40 dB beyond `largest_gain`."""
    power = np.zeros(n_bands)
    if action["name"] == "power":
        range_db = action.get("range_db", 10 * math.log10(max(1, largest_gain)) + 40)
        height = min(1.0, float(max(choice)))
        power[np.argmax(choice)] = linear(range_db * (height - 1) / 2) if height > -1 else 0
    elif action["name"] == "sidelink":
        level_db = action.get("levels_db", SIDELINK_LEVELS_DB)[choice // n_bands]
        power[choice % n_bands] = linear(level_db) if level_db > -100 else 0
    elif choice > 0:
        level, band = 1 + (choice - 1) // n_bands, (choice - 1) % n_bands
        power[band] = linear(-action.get("step_db", 5) * (n_levels_of(action) - 1 - level))
    return power
