"""Writes docs/reference from the code, and docs/results from stored data. Run it with `make pages`."""

from pathlib import Path

from docs.generate import observations, reference, results

DOCS = Path(__file__).parents[1]
NOTICE = "<!-- `make pages` writes this page. Change its source, not the page. -->\n\n"


def pages() -> dict[Path, str]:
    """Each generated page's text, by its path."""
    writers = {
        "reference/envs": reference.envs,
        "reference/options": reference.options,
        "reference/observations": observations.page,
        "reference/policies": reference.policies,
        "reference/interfaces": reference.interfaces,
        "reference/commands": reference.commands,
        "reference/files": reference.files,
        "results/leaderboard": results.leaderboard,
        "results/agents": results.agents,
        "results/papers": results.papers,
        "results/speed": results.speed,
    }
    return {DOCS / f"{name}.md": NOTICE + "\n\n".join(writer()) + "\n" for name, writer in writers.items()}
