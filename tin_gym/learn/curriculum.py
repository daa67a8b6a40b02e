"""The mixes of tasks and scenarios that `train_agent` trains on."""

from typing import Any, NamedTuple


class Lesson(NamedTuple):
    """One batch of envs in a curriculum. Each update trains on one lesson, drawn at random.

    Attributes:
        share: How often the lesson is drawn, relative to the others.
        n_envs: The number of envs in the batch.
        n_candidates: The allocations that the agent proposes in each env, of which the best is trained.
        env: The envs' keyword arguments.
        drains: Whether an agent that observes backlogs is trained to reduce them, not to maximise the weighted rate.
    """

    share: float
    n_envs: int
    n_candidates: int
    env: dict[str, Any]
    drains: bool = False


_URBAN = {"scenario": "yi-caire-1", "links_per_km2": 1024.0}
_DELAYED = {"fading": {"name": "rayleigh", "speed_m_s": 3.0}, "csi_delay_slots": 5}

# In "fair" lessons the weights follow from the agent's earlier decisions, and in "fixed" lessons they are equal.
# A lesson that is repeated has several batches of envs, so that consecutive updates are less alike.
CURRICULA: dict[str, list[Lesson]] = {
    "general": [
        *[Lesson(10.0, 48, 4, {"task": "fair", "n_links": 16})] * 2,
        *[Lesson(10.0, 96, 1, {"task": "fair", "n_links": 16})] * 2,
        Lesson(8.0, 24, 2, {"task": "fair", "n_links": 32}),
        Lesson(10.0, 12, 1, {"task": "fair", "n_links": 64}),
        Lesson(6.0, 32, 2, {"task": "fair", "n_links": 24, "shadowing_db": 8.0}),
        Lesson(3.0, 64, 2, {"task": "fair", "n_links": 8, "scenario": "cui-shen-yu", "side_m": 200.0}),
        Lesson(5.0, 48, 2, {"task": "queue", "n_links": 16}, drains=True),
        Lesson(16.0, 16, 2, {"task": "fixed", "scenario": "cui-shen-yu"}),
        Lesson(5.0, 4, 1, {"task": "fixed", "n_links": 160, **_URBAN}),
        Lesson(3.0, 1, 1, {"task": "fixed", "n_links": 512, **_URBAN}),
        Lesson(1.5, 1, 1, {"task": "fixed", "n_links": 1024, "scenario": "yi-caire-1"}),
        Lesson(1.5, 1, 1, {"task": "fixed", "n_links": 512, "scenario": "yi-caire-2", "shadowing_db": 6.0}),
        Lesson(2.0, 1, 1, {"task": "fair", "n_links": 256}),
        Lesson(3.0, 32, 2, {"task": "fixed", "n_links": 24, "scenario": "yi-caire-2", "links_per_km2": 100.0}),
        Lesson(3.0, 48, 2, {"task": "fixed", "n_links": 16, "scenario": "rayleigh"}),
        Lesson(2.0, 64, 2, {"task": "fixed", "scenario": "yi-caire-gdof"}),
    ],
    "delayed": [Lesson(1.0, 48, 4, {"task": "fair", **_DELAYED})] * 4,
    "queue": [Lesson(1.0, 48, 4, {"task": "queue"}, drains=True)] * 4,
}
