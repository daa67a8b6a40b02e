"""The page of observations, from the entries that each one names."""

import re
from collections.abc import Iterator

from docs.generate.markdown import description, kwargs_of, table
from tin_gym.envs.observations import added, names
from tin_gym.envs.observations.base import OBSERVATIONS
from tin_gym.envs.observations.entries import entries_of
from tin_gym.envs.registration import registered_kwargs
from tin_gym.envs.settings import make_settings

# Each table's env, its kwargs, and the first entry to show.
SHOWN_IN = {
    "flat": [("Fair-v0", {}, 0)],
    "dict": [],
    "local": [("Fair-v0", {"observation": "local"}, 0)],
    "delayed": [("Fair-v0", {"protocol": "simultaneous", "observation": "delayed"}, 0)],
    "prospects": [("Cellular-v0", {"observation": "prospects"}, 0)],
    "turn": [("FairTurns-v0", {}, 0)],
    "tones": [("FairRounds-v0", {}, 0)],
    "sidelink": [("V2X-v0", {}, 0)],
    "paced": [("V2X-v0", {"observation": "paced"}, 49)],
    "cellular": [("Cellular-v0", {}, 0), ("Cellular-v0", {"n_bands": 4}, 0)],
    "antennas": [("Beams-v0", {}, 0), ("Downlink-v0", {"protocol": "turns"}, 5)],
    "channels": [("Downlink-v0", {"action": "beams"}, 0)],
    "History": [("FairTurns-v0", {"csi_history": 24}, 51)],
    "Power limits": [("FairTurns-v0", {"power_limits": ["battery"]}, 51)],
}


def page() -> Iterator[str]:
    yield "# Observations"
    yield (
        "These are the entries of every built-in observation, under the names in `env.unwrapped.observation_names`. "
        "N stands for a number from 0. On several bands, entries repeat under names such as `band_1.harm`. "
        "[Options](options.md#observations) has each observation's options."
    )
    yield description(names).partition("\n\n")[2]
    for name, shown_in in SHOWN_IN.items():
        yield f"## {name}"
        yield description({**OBSERVATIONS, "History": added.WithHistory, "Power limits": added.WithLimits}[name])
        for env, kwargs, first in shown_in:
            yield f"In `{env}`{' with ' * bool(kwargs)}{kwargs_of(kwargs)}:"
            yield _entries(env, kwargs, first)


def _entries(env: str, kwargs: dict, first: int) -> str:
    """A line for each entry. Those that repeat for several links or bands share a line."""
    settings, lines = make_settings(**registered_kwargs(env) | kwargs), {}
    for index, (name, meaning) in list(enumerate(entries_of(settings.observation_on_bands, settings.n_links)))[first:]:
        lines.setdefault((re.sub(r"_\d+\.", "_N.", name), meaning), []).append(str(index))
    rows = (
        [", ".join(indices[:2]) + ", ..." * (len(indices) > 2), f"`{name}`", meaning]
        for (name, meaning), indices in lines.items()
    )
    return table(["Index", "Name", "Meaning"], rows)
