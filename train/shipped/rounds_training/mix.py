"""The networks on which the agents that signal in rounds are trained. The task is always Fair."""

from typing import Any, NamedTuple


class Part(NamedTuple):
    """One kind of network in a training mix."""

    kwargs: dict[str, Any]  # The env's options.
    n_envs: int


_FADING = {"shadowing_db": 8, "fading": {"model": "gauss-markov"}}
_CROWDED = {"links_per_km2": 5000, "min_link_m": 3, "max_link_m": 30, "shadowing_db": 6}

# Every gradient step plays all of these. Parts of one size must follow one another.
GRADIENT_MIX = (
    Part({"n_links": 16}, 14),
    Part({"n_links": 16, "links_per_km2": 60}, 1),
    Part({"n_links": 16, "links_per_km2": 600}, 1),
    Part({"n_links": 16, **_CROWDED}, 1),
    Part({"n_links": 16, **_FADING}, 2),
    Part({"n_links": 64}, 5),
    Part({"n_links": 64, "links_per_km2": 600}, 1),
    Part({"n_links": 160}, 1),
)
TONE_ERRORS_DB = 0.0, 0.0, 0.0, 0.0, 0.5, 1.0, 1.0, 2.0  # Each episode of that mix draws one of these.

# The generations of the evolution strategy play these in turn.
EVOLUTION_MIX = (
    Part({"n_links": 16}, 64),
    Part({"n_links": 64}, 24),
    Part({"n_links": 16, "tone_error_db": 1.0}, 64),
    Part({"n_links": 64}, 24),
    Part({"n_links": 16, "links_per_km2": 600}, 64),
    Part({"n_links": 64, "tone_error_db": 0.5}, 24),
)

EPISODE_SLOTS = 200
