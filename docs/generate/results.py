"""The pages of results and the README's tables, from the data that the scripts in baselines/ store."""

import functools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tin_gym
from docs.generate.markdown import kwargs_of, table
from tin_gym import challenge
from tin_gym.bench import Results
from tin_gym.bench.reports.tables import markdown_of, overviews_of, tables_of
from tin_gym.bench.statistics.summary import paired_figures
from tin_gym.bench.suites import SUITE
from tin_gym.challenge.tables import label_of, ranked

BASELINES = Path(__file__).parents[2] / "baselines"
HEADLINE_TASKS = {"fair-power-16": "16 links", "fair-power-64": "64 links", "fair-round-cost": "64, rounds cost time"}
HEADLINE_POLICIES = {
    "wmmse-restarts": "WMMSE with restarts",
    "learned-power": "Our central agent",
    "flashlinq": "FlashLinQ",
    "itlinq+": "ITLinQ+",
    "turn-greedy": "Tuned greedy",
    "learned-local-power": "Our agent in turns",
    "power-law-pricing": "Tuned pricing",
    "learned-rounds": "Our agent in three rounds",
}


@functools.cache
def _board() -> Results:
    return tin_gym.load_results(BASELINES / "leaderboard.json")


def _stored(name: str) -> Any:
    return json.loads((BASELINES / name).read_bytes())


def _with_margin(value: float, interval: list[float]) -> str:
    return f"{value:.3f} ±{max(value - interval[0], interval[1] - value):.3f}"


def _machine(versions: dict[str, str]) -> str:
    return f"with tin-gym {versions['tin-gym']} on {versions['hardware']}"


def with_headlines(readme: str) -> str:
    """The README, with the table after each mark written anew."""
    shares = (
        [name, _board().row(policy, "fair-power-16")["knowledge"]]
        + [f"{_board().row(policy, task)['share']:.2f}" for task in HEADLINE_TASKS]
        for policy, name in HEADLINE_POLICIES.items()
    )
    entries = ranked([challenge.load_results(path) for path in sorted((BASELINES / "challenge").glob("*.json"))])
    scores = ([label_of(one), f"{one.iqm['usual']:.2f}", f"{one.iqm['shifted']:.2f}"] for one in entries)
    tables = {
        "leaderboard": table(["Policy", "Knows", *HEADLINE_TASKS.values()], shares, len(HEADLINE_TASKS)),
        "scoreboard": table(["Entry, steps", "Usual", "Shifted"], scores, 2),
    }
    return re.sub(r"(<!-- (\w+) -->\n\n)(?:\|.*\n)*", lambda mark: f"{mark[1]}{tables[mark[2]]}\n", readme)


def leaderboard() -> Iterator[str]:
    yield f"# Leaderboard of suite {SUITE}"
    yield (
        f"`make leaderboard` measured this {_machine(_board().versions)}. [Benchmarking](../benchmarking.md) explains "
        "the tables, and [a web page](../../baselines/leaderboard.html) adds charts of each task."
    )
    yield from (markdown_of(part).strip() for part in overviews_of(_board()))
    yield from ("## Score against decision time", "![Each task's shares against decision times](leaderboard.png)")
    yield from ("## Score against rounds of signalling", "![The shares against rounds](leaderboard-rounds.png)")
    yield from (markdown_of(one).strip() for one in tables_of(_board()))


def _rules_like(agent: dict[str, Any]) -> list[dict[str, Any]]:
    """The leaderboard's rows that know what the agent knows and have no learned part, best first."""
    rows = (row for row in _board().rows_of(agent["task"]) if row["knowledge"] == agent["knowledge"])
    return sorted((row for row in rows if "learned" not in row["policy"]), key=lambda row: -row["share"])


def agents() -> Iterator[str]:
    stored = _stored("studies/trained_agents.json")
    yield from ("# Agents against rules", "## What standard RL reaches")
    yield (
        "Each row is `tin-gym train` on a [suite task's](../reference/envs.md#tasks-of-the-suite) env, with these "
        "flags and steps, and otherwise its defaults. "
        "The share is that of the [leaderboard](leaderboard.md), and its 95% "
        "interval covers three training seeds and the test episodes. The rule is the leaderboard's best that knows "
        "as much, and controls power only if the agent does. The seconds are those of the slowest seed, on one core. "
        f"`python baselines/studies/trained_agents.py` measured this {_machine(stored['versions'])}."
    )
    header = ["Task", "Flags", "Knows", "The best rule", "Its share", "The agent's share", "Steps", "Seconds"]
    yield table(header, map(_trained_row, stored["rows"]), n_figures=4)
    yield (
        "On `beams` and `downlink`, those rules neither choose beams nor allow for them, so a lead over them says "
        "little. The policies that do so count as knowing everything, and are ahead of the agents."
    )
    for row in (row for row in stored["rows"] if row["starved_episodes"]):
        n_episodes = sum(map(len, row["episode_scores"]))
        yield (
            f"On `{row['task']}`, the agent of {_flags(row)} never serves some link in {row['starved_episodes']} of "
            f"its {n_episodes} episodes, which then score 0."
        )
    yield "## Where the shipped agents lose"
    yield (
        "These are all the cases on the leaderboard in which a rule of the same knowledge has a higher mean score or "
        "share than a shipped agent. A share is in italics where the paired 95% interval of the scores' difference "
        "includes 0. A rule may control power, or take more rounds, where the agent does not."
    )
    learned = sorted(
        (row for row in _board().results if row["policy"].startswith("learned")), key=lambda r: r["policy"]
    )
    rows = ([f"`{row['policy']}`", f"`{row['task']}`", f"{row['share']:.3f}", _ahead_of(row)] for row in learned)
    yield table(["Agent", "Task", "Its share", "Rules ahead of it"], (row for row in rows if row[-1]))


def _trained_row(agent: dict[str, Any]) -> list[str]:
    rule = next(row for row in _rules_like(agent) if agent["power_control"] or not row["power_control"])
    elsewhere = f", trained on `{agent['trained_on']}`" * (agent["trained_on"] != agent["task"])
    names = [f"`{agent['task']}`{elsewhere}", _flags(agent), agent["knowledge"]]
    shares = [f"`{rule['policy']}`", f"{rule['share']:.3f}", _with_margin(agent["share"], agent["interval"])]
    return [*names, *shares, f"{agent['steps'] / 1e6:.1f}M", f"{agent['seconds']:.0f}"]


def _flags(agent: dict[str, Any]) -> str:
    """The flags, without the steps, which have a column of their own."""
    flags = re.sub(r" --steps \d+", "", agent["flags"])
    return flags and f"`{flags}`"


def _ahead_of(agent: dict[str, Any]) -> str:
    cells = []
    for rule in _rules_like(agent):
        if rule["score"] > agent["score"] or rule["share"] > agent["share"]:
            paired = paired_figures(*(np.array(row["episode_scores"]) for row in (rule, agent)))
            mark = "*" * (paired["intervals"]["baseline_difference"][0] <= 0.0)
            cells.append(f"`{rule['policy']}` {mark}{rule['share']:.3f}{mark}")
    return ", ".join(cells)


def papers() -> Iterator[str]:
    yield from ("# Our figures beside the papers'", "## Yi and Caire's experiments")
    yield (
        "`tin-gym reproduce` measured these with the paper's stated settings and nothing tuned. Each is the ratio of "
        "two policies' means on the same networks: 100 networks of 1024 links for scheduling, and 300 of 10 links for "
        "power control. [The theory](../gdof.md#the-papers-claims) says which claims hold."
    )
    claims = (
        [one["claim"], one["paper"], f"{one['ratio']:.3g}", "{:.3g} to {:.3g}".format(*one["interval"])]
        for one in _stored("paper/results.json")["claims"]
    )
    yield table(["Ratio", "Paper", "Measured", "95% interval"], claims, n_figures=3)
    yield "![Sum throughput against the number of links](../../baselines/paper/throughput.png)"
    yield "![Throughput and energy efficiency against SNR](../../baselines/paper/energy.png)"
    yield "![The score as V grows](../../baselines/paper/convergence.png)"
    yield "## Vehicles and cells"
    yield (
        "The last column is the score under the authors' own code, on other networks: 500 for `random` and 100 for "
        "`max-v2v` on V2X, and with standard errors of 0.02 to 0.13 on Cellular. Ours are on 2000 and 1000 test "
        "networks, with 95% intervals, and with the mean power of Cellular's fading set to theirs. "
        "`python baselines/studies/authors_code.py` measured them. On the largest payloads, the authors' `max-v2v` "
        "passes what our networks deliver on average with no interference at all, as a small sample can."
    )
    rows = (
        [
            f"`{row['env']}`",
            kwargs_of(row["kwargs"]),
            f"`{row['policy']}`",
            _with_margin(row["score"], row["interval"]),
            f"{row['theirs']:.{3 if row['env'] == 'V2X-v0' else 2}f}",
        ]
        for row in _stored("studies/authors_code.json")["rows"]
    )
    yield table(["Env", "Kwargs", "Policy", "Ours", "The authors' code"], rows, n_figures=2)


def speed() -> Iterator[str]:
    stored = _stored("speed.json")
    yield from ("# Speed", f"`make speed` measured this with {stored['setting']}.", stored["method"])
    for header, *rows in stored["tables"]:
        yield table(header, rows, n_figures=len(header) - 1 if len(header) > 2 else 0)
