"""Write the tables of observations.md from the entries that the observations name. A test holds the page to them."""

import json
import re
from pathlib import Path

from tin_gym.envs.observations.entries import entries_of
from tin_gym.envs.registration import registered_kwargs
from tin_gym.envs.settings import make_settings

PAGE = Path(__file__).with_name("observations.md")
# A comment names an env, its kwargs, and perhaps the first entry to show. The table follows it.
_MARKED = re.compile(r"(<!-- (\S+) (\{.*\})(?: from (\d+))? -->\n\n)(?:\|.*\n)*")


def table(env_id: str, kwargs: dict, first: int) -> str:
    """A line for each entry. Those that repeat for several links or bands share a line, with N for the number."""
    settings, lines = make_settings(**registered_kwargs(env_id) | kwargs), {}
    for index, (name, meaning) in list(enumerate(entries_of(settings.observation_on_bands, settings.n_links)))[first:]:
        lines.setdefault((re.sub(r"_\d+\.", "_N.", name), meaning), []).append(str(index))
    rows = (
        f"| {', '.join(indices[:2])}{', ...' * (len(indices) > 2)} | `{name}` | {meaning} |\n"
        for (name, meaning), indices in lines.items()
    )
    return "| Index | Name | Meaning |\n|---|---|---|\n" + "".join(rows)


def with_tables(page: str) -> str:
    """The page with each marked table written anew."""
    return _MARKED.sub(lambda mark: mark[1] + table(mark[2], json.loads(mark[3]), int(mark[4] or 0)), page)


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8", newline="")
